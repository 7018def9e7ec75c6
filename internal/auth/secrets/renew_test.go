package secrets

import (
	"crypto/x509"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"example.com/vodplane/internal/storage/durable"
	"example.com/vodplane/internal/testenv"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// newCluster returns an authority, its folder, and that of its one controller's secrets.
func newCluster(t *testing.T) (a Authority, dir, folder string) {
	dir = t.TempDir()
	a, err := OpenAuthority(dir)
	must(t, err)
	folder = filepath.Join(dir, "c1", "secrets")
	must(t, a.Issue(folder, ControllerName, "node1"))
	return a, dir, folder
}

func load(t *testing.T, folder string) *certificates {
	t.Helper()
	n, err := Load(folder, "", "")
	must(t, err)
	return n.files.current.Load()
}

func TestCertificatesAreShortEnoughForAppleWhenIssuedAndWhenRenewed(t *testing.T) {
	a, dir, folder := newCluster(t)
	check := func(when string) {
		c := load(t, folder)
		if life := c.own.Leaf.NotAfter.Sub(c.own.Leaf.NotBefore); life > 825*day || life < 365*day {
			t.Errorf("%s, it lasts for %s", when, life)
		}
		for _, name := range []string{ControllerName, "node1", "127.0.0.1"} {
			if _, err := c.own.Leaf.Verify(x509.VerifyOptions{Roots: c.ca, DNSName: name}); err != nil {
				t.Errorf("%s: %v", when, err)
			}
		}
	}
	check("when issued")
	for when, left := range map[string]time.Duration{"renewed from ten years": 3650 * day, "renewed after its end": -time.Hour} {
		testenv.RedateFile(t, filepath.Join(folder, certFile), a.CertPEM, a.KeyPEM, time.Now().Add(left))
		_, err := Renew(dir, nil)
		must(t, err)
		check(when)
	}
}

func TestACANearItsEndIsRenewedAndOldAndNewTrustEachOther(t *testing.T) {
	a, dir, folder := newCluster(t)
	a.CertPEM = testenv.Redate(t, a.CertPEM, a.CertPEM, a.KeyPEM, time.Now().Add(30*day))
	must(t, durable.WriteJSON(filepath.Join(dir, AuthorityFile), a))
	must(t, a.Issue(folder, ControllerName, "node1"))
	before := load(t, folder)
	renewed, err := Renew(dir, nil)
	must(t, err)
	after := load(t, folder)
	if renewed.CA == nil || time.Until(before.expiry.Cluster) > 30*day || time.Until(after.expiry.Cluster) < 700*day {
		t.Errorf("the end moved from %s to %s, and the CA's renewal is %v", before.expiry.Cluster, after.expiry.Cluster, renewed.CA)
	}
	_, err = before.own.Leaf.Verify(x509.VerifyOptions{Roots: after.ca})
	must(t, err)
	_, err = after.own.Leaf.Verify(x509.VerifyOptions{Roots: before.ca})
	must(t, err)
}

func TestRenewingWritesNothingIfAFolderIsUnfit(t *testing.T) {
	_, dir, folder := newCluster(t)
	_, _, foreign := newCluster(t)
	before := load(t, folder)
	for cause, args := range map[string][]string{
		"not issued to a process of this cluster": {dir, folder, foreign},
		"no folder of secrets":                    {dir, folder, t.TempDir()},
		"has no authority.json":                   {folder},
	} {
		if _, err := Renew(args[0], args[1:]); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%v, want an error with %q", err, cause)
		}
	}
	if !load(t, folder).own.Leaf.Equal(before.own.Leaf) {
		t.Error("a certificate was replaced")
	}
}

func TestARunningProcessKeepsItsCertificateWhenTheNewOneIsUnfit(t *testing.T) {
	a, _, folder := newCluster(t)
	other, _, _ := newCluster(t)
	n, err := Load(folder, "", "")
	must(t, err)
	before := n.files.current.Load()
	for name, change := range map[string]func() error{
		"empty":           func() error { return os.Truncate(filepath.Join(folder, certFile), 0) },
		"an agent's":      func() error { return a.Issue(folder, AgentName, "node1") },
		"another cluster": func() error { return other.Issue(folder, ControllerName, "node1") },
	} {
		must(t, change())
		if _, err := n.files.reload(); err == nil || n.files.current.Load() != before {
			t.Errorf("%s: it was taken", name)
		}
	}
}

func TestARenewedPublicCertificateIsServed(t *testing.T) {
	_, _, folder := newCluster(t)
	public, _, files := newCluster(t)
	n, err := Load(folder, filepath.Join(files, certFile), filepath.Join(files, keyFile))
	must(t, err)
	serving, end := n.Serving(), time.Now().Add(90*day).Truncate(time.Second)
	testenv.RedateFile(t, filepath.Join(files, certFile), public.CertPEM, public.KeyPEM, end)
	_, err = n.files.reload()
	must(t, err)
	config, err := serving.GetConfigForClient(nil)
	must(t, err)
	if served := config.Certificates[0].Leaf.NotAfter; !served.Equal(end) || !n.Expiry().Public.Equal(end) {
		t.Errorf("it serves one that ends at %s, and reports %s; want %s", served, n.Expiry().Public, end)
	}
}
