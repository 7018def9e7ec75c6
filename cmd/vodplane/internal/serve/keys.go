package serve

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"example.com/vodplane/cmd/vodplane/internal/inprocess"
	"example.com/vodplane/cmd/vodplane/internal/scaffold"
	"example.com/vodplane/internal/auth/secrets"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/wire/endpoint"
)

// keysFolder, in the data folder, is laid out as vodplane init would, but has no configs.
const keysFolder = "keys"

// renewalInterval is far within a certificate's life, so that no warning of its end ever shows.
const renewalInterval = 30 * 24 * time.Hour

// keys are the secrets of a server. One process holds them at a time.
type keys struct {
	secrets.Authority
	dir  string
	lock *os.File
}

// openKeys reads a data folder's keys, or makes them for a new one.
func openKeys(dataDir string) (*keys, error) {
	k := &keys{dir: filepath.Join(dataDir, keysFolder)}
	if _, err := os.Stat(k.path(secrets.AuthorityFile)); errors.Is(err, fs.ErrNotExist) {
		if used, _ := os.ReadDir(filepath.Join(dataDir, inprocess.ControllerID)); len(used) > 0 {
			return nil, fmt.Errorf("--data-dir %s holds a cluster but no %s: put that file back if serve made the cluster, or else give an empty folder",
				dataDir, filepath.Join(keysFolder, secrets.AuthorityFile))
		}
	}
	err := os.MkdirAll(dataDir, 0o750)
	if err == nil {
		err = os.MkdirAll(k.dir, 0o700)
	}
	if err == nil {
		k.lock, err = os.Open(k.dir)
	}
	if err != nil {
		return nil, fmt.Errorf("--data-dir: %w", err)
	}
	if err = unix.Flock(int(k.lock.Fd()), unix.LOCK_EX|unix.LOCK_NB); errors.Is(err, unix.EWOULDBLOCK) {
		err = fmt.Errorf("--data-dir %s is in use by another vodplane serve", dataDir)
	} else if err == nil {
		k.Authority, err = secrets.OpenAuthority(k.dir)
	}
	if err != nil {
		return nil, errors.Join(err, k.close())
	}
	return k, nil
}

func (k *keys) close() error { return k.lock.Close() }

func (k *keys) path(name string) string { return filepath.Join(k.dir, name) }

func secretsOf(keysDir, id string) string { return filepath.Join(keysDir, id, "secrets") }

// GatewaySecrets returns the folder of secrets with which a server in dataDir answers viewers.
func GatewaySecrets(dataDir string) string {
	return secretsOf(filepath.Join(dataDir, keysFolder), inprocess.GatewayID)
}

// secure issues a part's secrets afresh. It serves without TLS unless it has a certificate
// for viewers, since other users of the host cannot read what goes over loopback.
func (k *keys) secure(c *endpoint.Config, id, name string) error {
	c.Secrets, c.PlainHTTP = secretsOf(k.dir, id), c.TLSCert == ""
	return k.Issue(c.Secrets, name, "localhost")
}

// writeForOperator writes the key that signs links, and a config for commands with the address of this run.
func (k *keys) writeForOperator(adminURL string) error {
	return errors.Join(
		secrets.WriteFile(k.path(scaffold.LinkKeyFile), k.LinkKey+"\n"),
		secrets.WriteFile(k.path(scaffold.ClientFile), fmt.Sprintf("server: [%q]\ntoken: %s\n", adminURL, k.AdminToken)))
}

// keepRenewed renews the parts' certificates now, which renews the authority's near its end, and then until ctx ends.
func (k *keys) keepRenewed(ctx context.Context, logger *slog.Logger) {
	for {
		if _, err := secrets.Renew(k.dir, nil); err != nil {
			logger.Error("cannot renew the certificates of the server's parts", "error", err)
		}
		if !clock.Sleep(ctx, renewalInterval) {
			return
		}
	}
}
