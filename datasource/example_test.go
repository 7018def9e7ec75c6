package datasource_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"os/signal"
	"path/filepath"
	"time"

	"example.com/vodplane/datasource"
)

// A disk agent that serves until it is interrupted.
func ExampleNew() {
	config := datasource.DefaultConfig()
	config.ID, config.DataDir = "d1", "/var/lib/vodplane/d1"
	config.Disk.Storage, config.Disk.Bandwidth = 500e9, 1e9
	agent, err := datasource.New(config)
	if err != nil {
		log.Fatal(err)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	if err := agent.Run(ctx); err != nil {
		log.Print(err)
	}
}

// With a duration and a bit rate, any file is a title.
func ExampleProbe() {
	dir, err := os.MkdirTemp("", "media")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "film.ts")
	if err := os.WriteFile(path, make([]byte, 250_000), 0o600); err != nil {
		log.Fatal(err)
	}

	media, err := datasource.Probe(context.Background(), path, datasource.ProbeOptions{Duration: 2 * time.Second, BitRate: 1e6})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(media.Name, media.Size, media.BitRate)
	// Output: film 250 kB 1 Mbps
}
