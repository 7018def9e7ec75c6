package configs

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"example.com/vodplane/internal/units"
)

// load saves a config file and returns the flags that have changed, with "DIR" for the file's folder.
func load(t *testing.T, name, text string, args ...string) (map[string]string, error) {
	t.Helper()
	dir := t.TempDir()
	flags := pflag.NewFlagSet("agent", pflag.ContinueOnError)
	for _, name := range []string{"config", "id", "zone", "data-dir"} {
		flags.String(name, "", "")
	}
	flags.Var(new(units.Bytes), "storage", "")
	flags.Var(new(units.Duration), "repair-after", "")
	flags.StringSlice("peers", []string{"default"}, "")
	flags.Int("max-streams", 0, "")
	flags.Float64("revenue", 0, "")
	flags.Bool("insecure", false, "")
	flags.BytesHex("ticket-key", nil, "")
	t.Setenv("VODPLANE_CONFIG", filepath.Join(dir, name))
	for _, err := range []error{
		cobra.MarkFlagDirname(flags, "data-dir"), os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600), flags.Parse(args),
	} {
		if err != nil {
			t.Fatal(err)
		}
	}
	err := Load(flags, Options{Ignore: func(key string) bool { return key == "raft-listen" }})
	changed := map[string]string{}
	flags.Visit(func(flag *pflag.Flag) { changed[flag.Name] = strings.Replace(flag.Value.String(), dir, "DIR", 1) })
	return changed, err
}

func TestEveryFormatGivesTheSameFlagsAndKeepsSpellings(t *testing.T) {
	want := map[string]string{
		"id": "1.10", "zone": "007", "data-dir": "DIR/data", "storage": "500 GB", "repair-after": "2d",
		"peers": "[a,b]", "max-streams": "10", "revenue": "1.5", "insecure": "true",
	}
	for name, text := range map[string]string{
		"a.yaml": "\uFEFFID: 1.10\r\nzone: 007\r\ndata_dir: data\r\nstorage: 500GB\r\nrepair-after: 48h\r\npeers: a, b\r\n" +
			"max_streams: 010\r\nrevenue: 1,5\r\ninsecure: yes\r\nticket-key:\r\nRaft_Listen: other",
		"a.json": `{"id": 1.10, "zone": "007", "Data-Dir": "./data", "storage": "500 GB", "repair_after": "2d", "peers": ["a", "b"],
			"max-streams": 10, "revenue": 1.5, "insecure": true}`,
		"a.TOML": "id = 1.10 # a comment\nzone = '007'\ndata_dir = 'data'\nstorage = '500GB'\nrepair_after = '2d'\n" +
			"peers = ['a', # first\n'b']\nmax_streams = 10\nrevenue = 1.5\ninsecure = true",
	} {
		got, err := load(t, name, text)
		if diff := cmp.Diff(want, got); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", name, err, diff)
		}
	}
}

func TestAFlagBeatsAVariableAndAVariableTheFile(t *testing.T) {
	for name, value := range map[string]string{"ID": "variable", "PEERS": "x,y", "DATA_DIR": "here", "ZONE": ""} {
		t.Setenv("VODPLANE_"+name, value)
	}
	got, err := load(t, "a.yaml", "id: file\npeers: [file]\nzone: file", "--id", "flag")
	if diff := cmp.Diff(map[string]string{"id": "flag", "peers": "[x,y]", "data-dir": "here", "zone": "file"}, got); err != nil || diff != "" {
		t.Errorf("%v\n%s", err, diff)
	}
}

func TestEmptyFilesAndListsAreValid(t *testing.T) {
	for text, want := range map[string]map[string]string{"# all defaults": {}, "peers: []": {"peers": "[]"}} {
		if got, err := load(t, "a.yaml", text); err != nil || !cmp.Equal(want, got) {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
}

func TestErrorsNameTheOriginAndTheCause(t *testing.T) {
	for _, c := range []struct{ name, text, want string }{
		{"a.yaml", "storgae: 1GB", `a.yaml: unknown key "storgae": did you mean "storage"?`},
		{"a.yaml", "colour:", `unknown key "colour"`},
		{"a.yaml", "agent:\n  id: a", `unknown key "agent"`},
		{"a.yaml", "id.first: a", `unknown key "id.first"`},
		{"a.yaml", "config: b.yaml", `unknown key "config"`},
		{"a.yaml", "storage: 500", `a.yaml: storage: "500" needs a unit`},
		{"a.json", `{"repair_after": 10}`, `a.json: repair-after: "10" needs a unit`},
		{"a.yaml", "id: [a, b]", "id: it takes one value"},
		{"a.yaml", "id: {a: b}", "id: it takes a value"},
		{"a.yaml", "id: a\nid: b", `a.yaml: line 2: key "id" is repeated`},
		{"a.yaml", "data-dir: a\ndata_dir: b", `a.yaml: key "data-dir" is repeated as "data_dir"`},
		{"a.json", "{\n\"id\" 1}", "a.json: line 2: not valid JSON"},
		{"a.toml", "\nid = ", "a.toml: line 2: not valid TOML"},
		{"a.toml", "[agent]\nid = 1", "no sections"},
	} {
		if _, err := load(t, c.name, c.text); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q: got %v, want %s", c.text, err, c.want)
		}
	}
	if _, err := load(t, "a.yaml", "", "--config", "absent.yaml"); err == nil || !strings.Contains(err.Error(), "--config: open absent.yaml") {
		t.Errorf("got %v", err)
	}
	t.Setenv("VODPLANE_MAX_STREAMS", "many")
	if _, err := load(t, "a.yaml", ""); err == nil || err.Error() != `VODPLANE_MAX_STREAMS: "many" is not a number` {
		t.Errorf("got %v", err)
	}
}

func TestNoErrorShowsASecret(t *testing.T) {
	for _, c := range [][2]string{
		{"a.yaml", "ticket-key: zz4242"}, {"a.yaml", "ticket-key: *zz4242"}, {"a.yaml", "ticket-key:zz4242"},
		{"a.toml", "ticket-key = zz4242"}, {"a.toml", "ticket-key = 42424242424242424242424242"},
	} {
		if _, err := load(t, c[0], c[1]); err == nil || strings.Contains(strings.ReplaceAll(err.Error(), filepath.Dir(t.TempDir()), ""), "4242") {
			t.Errorf("%q: got %v", c[1], err)
		}
	}
}
