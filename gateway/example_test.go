package gateway_test

import (
	"context"
	"fmt"
	"log"
	"log/slog"

	"example.com/vodplane/gateway"
)

func Example() {
	config := gateway.DefaultConfig()
	config.ID, config.Listen, config.Controllers = "g1", "127.0.0.1:0", []string{"http://127.0.0.1:0"}
	config.ShutdownWait, config.Logger = 0, slog.New(slog.DiscardHandler)
	g, err := gateway.New(config)
	if err != nil {
		log.Fatal(err)
	}
	ctx, stop := context.WithCancel(context.Background())
	stop() // a real program stops on a signal, and until then viewers play g.URL() + "/play/TITLE"
	fmt.Println(g.Run(ctx))
	// Output: <nil>
}
