package main

import (
	"net"
	"os"
	"path/filepath"
	"testing"

	"example.com/vodplane/internal/testenv"
)

func TestServeNamesTheFlagThatIsAtFault(t *testing.T) {
	videos, foreign := t.TempDir(), t.TempDir()
	if err := os.MkdirAll(filepath.Join(foreign, "c1", "snapshots"), 0o700); err != nil {
		t.Fatal(err)
	}
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	sound := []string{"serve", "--data-dir", t.TempDir(), "--storage", "1GB", "--path", videos, "--listen", "127.0.0.1:0", "--admin-listen", "127.0.0.1:0"}
	for cause, flags := range map[string][]string{
		"serve needs --storage":          {"--storage", "0"},
		"serve needs --path":             {"--path", ""},
		"--path or --bucket, not both":   {"--bucket", "videos"},
		"need --bucket":                  {"--prefix", "films"},
		"--path: stat":                   {"--path", filepath.Join(videos, "typo")},
		"inside --path":                  {"--data-dir", filepath.Join(videos, "data")},
		"holds a cluster but no keys":    {"--data-dir", foreign},
		"--tls-cert and --tls-key need":  {"--tls-cert", "cert.pem"},
		"--tls-cert and --tls-key: open": {"--tls-cert", "cert.pem", "--tls-key", "key.pem"},
		`--admin-listen ":7400" is open`: {"--admin-listen", ":7400"},
		`--admin-listen "7400" is not`:   {"--admin-listen", "7400"},
		"--admin-listen: listen tcp":     {"--admin-listen", taken.Addr().String()},
		"--listen: listen tcp":           {"--listen", taken.Addr().String()},
		"need --files all or":            {"--authorize-url", "http://127.0.0.1:1/"},
		"--files public needs a bucket":  {"--files", "public"},
		`--files is "some"`:              {"--files", "some"},
		"f1, needs no naming":            {"--files", "all", "--publish", "/videos=s1"},
		"--copies must be from":          {"--copies", "0"},
	} {
		mustFail(t, cause, append(sound, flags...)...)
	}
	if written, _ := os.ReadDir(videos); len(written) > 0 {
		t.Errorf("the folder of videos has gained %v", written)
	}
}

func TestServesExampleConfigHasOnlyItsKeys(t *testing.T) {
	mustFail(t, "serve needs --storage", "serve", "--config", filepath.Join(testenv.Root(t), "configs", "serve.yaml"), "--storage", "0")
}
