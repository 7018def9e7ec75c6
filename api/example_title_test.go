package api_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"sync"
	"testing/fstest"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/controller"
	"example.com/vodplane/datasource"
)

// Add a title and play it. For a real file, datasource.Probe finds the duration
// and the bit rate, and os.DirFS gives the content.
func Example() {
	ctx := context.Background()
	url, stop := startCluster()
	defer stop()

	client, err := api.NewClient(api.Config{Servers: []string{url}})
	check(err)
	defer client.Close()

	added, err := client.AddTitle(ctx,
		api.NewTitle{ID: "film", Entry: "film.mp4", DurationSeconds: 60, BitRate: 1e6, MinCopies: 1},
		api.Content{FS: fstest.MapFS{"film.mp4": {Data: []byte("the film's bytes")}}, Files: []string{"film.mp4"}})
	check(err)
	fmt.Println("added", added.Size, "to play at", added.PlayPath)

	stream, err := client.StartStream(ctx, api.StreamRequest{Title: "film"})
	check(err)
	response, err := http.Get(stream.URL)
	check(err)
	defer response.Body.Close()
	video, err := io.ReadAll(response.Body)
	check(err)
	fmt.Printf("%s sent %q\n", stream.Source, video)
	check(client.EndStream(ctx, stream.ID))

	_, err = client.StartStream(ctx, api.StreamRequest{Title: "sequel"})
	fmt.Println("no sequel:", api.HasCode(err, api.CodeNotFound))
	// Output:
	// added 16 B to play at /play/film
	// d1 sent "the film's bytes"
	// no sequel: true
}

// startCluster runs a controller and a disk agent in this process, and returns once the agent is up.
func startCluster() (url string, stop func()) {
	dir, err := os.MkdirTemp("", "cluster")
	check(err)
	ctx, cancel := context.WithCancel(context.Background())
	var daemons sync.WaitGroup
	quiet := slog.New(slog.DiscardHandler)

	cc := controller.DefaultConfig()
	cc.ID, cc.DataDir, cc.Logger = "c1", filepath.Join(dir, "c1"), quiet
	cc.Listen, cc.RaftListen = "127.0.0.1:0", "127.0.0.1:0"
	leader, err := controller.New(cc)
	check(err)
	daemons.Go(func() { check(leader.Run(ctx)) })

	ac := datasource.DefaultConfig()
	ac.ID, ac.DataDir, ac.Logger = "d1", filepath.Join(dir, "d1"), quiet
	ac.Controllers, ac.Disk.Storage = []string{leader.URL()}, 1e9
	agent, err := datasource.New(ac)
	check(err)
	daemons.Go(func() { check(agent.Run(ctx)) })

	for !isReady(agent.URL()) {
		time.Sleep(20 * time.Millisecond)
	}
	return leader.URL(), func() {
		cancel()
		daemons.Wait()
		check(os.RemoveAll(dir))
	}
}

func isReady(url string) bool {
	response, err := http.Get(url + "/readyz")
	check(err)
	defer response.Body.Close()
	return response.StatusCode == http.StatusOK
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
