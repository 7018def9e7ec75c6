package e2e

import (
	"crypto/tls"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/vodplane/internal/testenv"
)

func TestCertificatesNearTheirEndAreNamedAndRenewedWithoutARestart(t *testing.T) {
	testenv.SkipIfShort(t)
	t.Parallel()
	const day = 24 * time.Hour
	s := initCluster(t, 2, 2)
	for id, left := range map[string]time.Duration{"c1": 3650 * day, "c2": 60 * day, "d2": 3 * day} {
		testenv.RedateFile(t, filepath.Join(s.dir, id, "secrets", "cert.pem"), s.authority.CertPEM, s.authority.KeyPEM, time.Now().Add(left))
	}
	s.start()
	s.AwaitFinding("1 controller needs a new certificate (c2)")
	s.AwaitFinding("1 agent needs a new certificate (d2)")
	awaitLogged(t, s.Process("c1"), "more than 825 days")

	if _, stderr, err := binary.Run(t, "renew", s.dir); err != nil {
		t.Fatalf("renew: %v: %s", err, stderr)
	}
	testenv.Eventually(t, func() error {
		if status := s.admin("cluster", "status"); !strings.Contains(status, "Nothing needs attention") {
			return fmt.Errorf("the status is %s", status)
		}
		return nil
	})
	for _, p := range slices.Concat(s.Controllers, s.Agents) {
		testenv.Eventually(t, func() error {
			conn, err := tls.Dial("tcp", strings.TrimPrefix(p.URL, "https://"), s.transport.TLSClientConfig)
			if err != nil {
				return err
			}
			defer conn.Close()
			if left := time.Until(conn.ConnectionState().PeerCertificates[0].NotAfter); left < 700*day || left > 800*day {
				return fmt.Errorf("the certificate of %s has %s left", p.ID, left)
			}
			return nil
		})
	}
}
