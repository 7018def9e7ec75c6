package main

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

func TestOnlyADaemonRefusesAnotherCommandsKeys(t *testing.T) {
	path := filepath.Join(t.TempDir(), "shared.yaml")
	if err := os.WriteFile(path, []byte("wait: 2d\nserve-on: here\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	var wait time.Duration
	try := func(name string) error {
		client := &cobra.Command{Use: "client", Run: func(*cobra.Command, []string) {}}
		durationFlag(client.Flags(), &wait, "wait", time.Minute, "")
		daemon := &cobra.Command{Use: "serve", Run: client.Run, Annotations: map[string]string{daemonAnnotation: ""}}
		daemon.Flags().String("serve-on", "", "")
		if err := client.MarkFlagRequired("wait"); err != nil {
			t.Fatal(err)
		}
		root := newRootCommand()
		root.AddCommand(client, daemon)
		root.SetOut(io.Discard)
		root.SetArgs([]string{name, "--config", path})
		return root.Execute()
	}
	if err := try("client"); err != nil || wait != 48*time.Hour {
		t.Errorf("the client got %v, %v", wait, err)
	}
	if err := try("serve"); err == nil || !strings.Contains(err.Error(), `unknown key "wait"`) {
		t.Errorf("the daemon got %v", err)
	}
}

// commands returns cmd and every command below it.
func commands(cmd *cobra.Command) []*cobra.Command {
	all := []*cobra.Command{cmd}
	for _, child := range cmd.Commands() {
		all = append(all, commands(child)...)
	}
	return all
}

func TestAKeyTakesOneKindOfValueSoThatCommandsCanShareAFile(t *testing.T) {
	kinds := map[string]string{}
	for _, cmd := range commands(newRootCommand()) {
		if cmd.Flag("server") == nil {
			continue
		}
		cmd.Flags().VisitAll(func(f *pflag.Flag) {
			if other, ok := kinds[f.Name]; ok && other != f.Value.Type() {
				t.Errorf("--%s takes a %s in %s, and a %s elsewhere", f.Name, f.Value.Type(), cmd.CommandPath(), other)
			}
			kinds[f.Name] = f.Value.Type()
		})
	}
}
