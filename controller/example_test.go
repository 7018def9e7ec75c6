package controller_test

import (
	"context"
	"fmt"
	"log"
	"log/slog"
	"os"

	"example.com/vodplane/api"
	"example.com/vodplane/controller"
)

// A cluster of one, to which package datasource can add agents.
func Example() {
	dir, err := os.MkdirTemp("", "controller")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)

	config := controller.DefaultConfig()
	config.ID, config.DataDir = "c1", dir
	config.Listen, config.RaftListen = "127.0.0.1:0", "127.0.0.1:0"
	config.Logger = slog.New(slog.DiscardHandler)
	c, err := controller.New(config)
	if err != nil {
		log.Fatal(err)
	}
	ctx, stop := context.WithCancel(context.Background())
	stopped := make(chan error)
	go func() { stopped <- c.Run(ctx) }()

	client, err := api.NewClient(api.Config{Servers: []string{c.URL()}})
	if err != nil {
		log.Fatal(err)
	}
	_, err = client.StartStream(ctx, api.StreamRequest{Title: "film"})
	fmt.Println(err)

	client.Close()
	stop()
	if err := <-stopped; err != nil {
		log.Fatal(err)
	}
	// Output: there is no title "film"
}
