package endpoint

import (
	"bufio"
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/internal/wire/rpc"
)

// connect starts an endpoint that answers 404, and opens a connection to it.
func connect(t *testing.T) net.Conn {
	t.Helper()
	pipes := testenv.NewPipes()
	ctx, stop := context.WithCancel(t.Context())
	served := make(chan error)
	go func() {
		served <- (&Endpoint{listener: pipes}).Serve(ctx, http.NotFoundHandler(), slog.New(slog.DiscardHandler))
	}()
	conn, err := pipes.Dial(ctx, "tcp", "endpoint")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = conn.Close()
		stop()
		if err := <-served; err != nil {
			t.Error(err)
		}
	})
	return conn
}

func TestAConnectionIsAnsweredForAsLongAsAClientKeepsIt(t *testing.T) {
	for client, transport := range map[string]http.RoundTripper{"Go's default": http.DefaultTransport, "the cluster's": rpc.NewHTTPClient(nil).Transport} {
		synctest.Test(t, func(t *testing.T) {
			conn := connect(t)
			answers := bufio.NewReader(conn)
			for _, request := range []string{"first", "second"} {
				time.Sleep(transport.(*http.Transport).IdleConnTimeout)
				if _, err := io.WriteString(conn, "POST / HTTP/1.1\r\nHost: endpoint\r\n\r\n"); err != nil {
					t.Fatalf("the %s request of %s client: %v", request, client, err)
				}
				answer, err := http.ReadResponse(answers, nil)
				if err != nil {
					t.Fatal(err)
				}
				_ = answer.Body.Close()
			}
		})
	}
}

func TestARequestThatNeverEndsLosesItsConnection(t *testing.T) {
	for _, sent := range []string{"", "GET / HTTP/1.1\r\nHost: endpoint\r\n"} {
		synctest.Test(t, func(t *testing.T) {
			conn := connect(t)
			_ = conn.SetDeadline(time.Now().Add(3 * time.Minute))
			if _, err := io.Copy(conn, strings.NewReader(sent)); err != nil {
				t.Fatal(err)
			}
			if _, err := conn.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
				t.Errorf("after %q and three minutes: %v", sent, err)
			}
		})
	}
}

func TestOnlyLoopbackMayGoWithoutSecrets(t *testing.T) {
	if e, err := Open(Config{Listen: "127.0.0.1:0"}); err != nil || !strings.HasPrefix(e.URL, "http://127.0.0.1:") || e.Close() != nil {
		t.Errorf("loopback gave %+v, %v", e, err)
	}
	for listen, want := range map[string]string{":0": "open to other machines", "0.0.0.0:0": "open to other machines", "7400": "not a host and port"} {
		if _, err := Open(Config{Listen: listen}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("--listen %s gave %v, want %q", listen, err, want)
		}
	}
}
