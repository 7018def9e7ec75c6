package rpc

import (
	"crypto/tls"
	"errors"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"testing"

	"example.com/vodplane/internal/auth/secrets"
)

func TestOnlyTheClustersCertificateForTheRoleIsTakenForAProcess(t *testing.T) {
	issue := func(authorityDir, name string) secrets.Node {
		dir := t.TempDir()
		authority, err := secrets.OpenAuthority(authorityDir)
		err = errors.Join(err, authority.Issue(dir, name, "127.0.0.1"))
		node, unread := secrets.Load(dir, "", "")
		if err = errors.Join(err, unread); err != nil {
			t.Fatal(err)
		}
		return node
	}
	ours, theirs := t.TempDir(), t.TempDir()
	client := NewMemberClient(issue(ours, secrets.AgentName), secrets.ControllerName)
	defer client.CloseIdleConnections()
	for _, c := range []struct {
		server string
		node   secrets.Node
		taken  bool
	}{
		{"a controller", issue(ours, secrets.ControllerName), true},
		{"an agent on the controller's host", issue(ours, secrets.AgentName), false},
		{"another cluster's controller", issue(theirs, secrets.ControllerName), false},
	} {
		server := httptest.NewUnstartedServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
		server.TLS, server.Config.ErrorLog = c.node.Serving(), log.New(io.Discard, "", 0)
		server.StartTLS()
		_, err := Fetch[None](t.Context(), NewPool(client, "", server.URL), Call{Method: http.MethodGet, Path: "/"})
		if _, refused := errors.AsType[*tls.CertificateVerificationError](err); refused == c.taken || c.taken && err != nil {
			t.Errorf("%s: %v", c.server, err)
		}
		server.Close()
	}
}
