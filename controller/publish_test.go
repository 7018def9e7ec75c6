package controller

import (
	"crypto/sha256"
	"net/http"
	"testing"
	"time"

	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
)

func TestAVoucherIsGoodOnlyForItsOwnVersionOfItsOwnTitle(t *testing.T) {
	c, version := runController(t, func(*Config) {}), manifest.Digest(sha256.Sum256([]byte("version")))
	client := rpc.NewHTTPClient(nil)
	defer client.CloseIdleConnections()
	for name, change := range map[string]func(*ticket.Ticket, *protocol.Locate){
		"":                         func(*ticket.Ticket, *protocol.Locate) {},
		"another title":            func(_ *ticket.Ticket, l *protocol.Locate) { l.Title = "private" },
		"another version":          func(_ *ticket.Ticket, l *protocol.Locate) { l.Version[0]++ },
		"the current version":      func(v *ticket.Ticket, l *protocol.Locate) { v.Content, l.Version = 0, manifest.Digest{} },
		"the gateway's own ticket": func(v *ticket.Ticket, l *protocol.Locate) { v.Title, l.Title = "", "" },
		"a viewer's ticket":        func(v *ticket.Ticket, _ *protocol.Locate) { v.Purpose = ticket.Play },
		"one that has expired":     func(v *ticket.Ticket, _ *protocol.Locate) { v.Expires = time.Now().Add(-time.Minute) },
	} {
		voucher := ticket.Ticket{Purpose: ticket.Publish, Title: "film", Source: "a", Content: ticket.ContentOf(version), Expires: time.Now().Add(time.Hour)}
		request := protocol.Locate{Admit: protocol.Admit{Title: "film"}, Version: version}
		change(&voucher, &request)
		request.Voucher = protocol.Pass("a", c.server.Store.Live().Keyring.Sign(&voucher, 0))
		var grant protocol.Grant
		testenv.Eventually(t, func() (err error) { // until the cluster has its feature level
			grant, err = rpc.Do[protocol.Grant](t.Context(), rpc.NewPool(client, "", c.URL()), rpc.Call{Method: http.MethodPost, Path: protocol.GatewayLocatePath}, request)
			return err
		})
		// The cluster has no title, so that is all which a voucher that passes can find out.
		if grant.Refusal == nil || (grant.Refusal.Code == problem.NotFound) != (name == "") {
			t.Errorf("%q: %+v", name, grant.Refusal)
		}
	}
}
