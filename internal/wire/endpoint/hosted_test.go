package endpoint

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"testing"

	"example.com/vodplane/internal/wire/nearby"
)

func TestOnlyANeighbourIsReachedWithoutASocket(t *testing.T) {
	open := func(c Config) *Endpoint {
		e, err := Open(c)
		if err != nil {
			t.Fatal(err)
		}
		return e
	}
	alone := Config{Listen: "127.0.0.1:0"}
	among := Among(alone, new(nearby.Servers))
	server, served := open(among), make(chan error)
	ctx, stop := context.WithCancel(t.Context())
	go func() {
		served <- server.Serve(ctx, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, r.RemoteAddr != "") }), slog.Default())
	}()
	defer func() {
		if stop(); <-served != nil {
			t.Error("the server has failed")
		}
	}()
	for i, caller := range []Config{alone, among} { // the first answer shows that it serves
		e := open(caller)
		defer e.Close()
		response, err := e.Shortcut(&http.Client{Transport: &http.Transport{DisableKeepAlives: true}}).Get(server.URL)
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		if overSocket, _ := io.ReadAll(response.Body); string(overSocket) != fmt.Sprint(caller == alone) {
			t.Errorf("caller %d came over a socket: %s", i, overSocket)
		}
	}
}
