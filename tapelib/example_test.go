package tapelib_test

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"example.com/vodplane/internal/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/tapelib"
)

// This writes a title, verifies it, and then finds it again with no index.
// must and check stand for error handling.
func Example() {
	ctx, dir := context.Background(), must(os.MkdirTemp("", "tapes"))
	defer os.RemoveAll(dir)
	library := must(tapelib.OpenVirtual(tapelib.VirtualConfig{Dir: dir, Cartridges: 1, Speedup: 1e6}))
	defer library.Close()
	barcode := must(library.Barcodes(ctx))[0]
	cartridge := must(library.Mount(ctx, 0, barcode, tapelib.Owner{Cluster: "c1", Agent: "tape-1"}))

	header := tapelib.Header{Title: "sintel", Generation: 1, Entry: "sintel.mp4", Files: manifest.Manifest{
		{Name: "sintel.mp4", Size: 6, SHA256: sha256.Sum256([]byte("frames"))},
	}}
	written := must(cartridge.Append(ctx, tapelib.Start, header, strings.NewReader("frames")))
	check(cartridge.Verify(ctx, written))

	for _, found := range must(cartridge.Scan(ctx, tapelib.Start)).Archives {
		archive, content, err := cartridge.Read(ctx, found.Start)
		check(err)
		fmt.Printf("%s on %s: %s\n", archive.Title, barcode, must(io.ReadAll(content)))
	}
	check(cartridge.Unmount(ctx))
	// Output: sintel on V00001L9: frames
}

// This judges a repack of two titles that lie on separate cartridges.
func ExampleArrange() {
	model := tapelib.LTO9()
	problem := tapelib.Problem{
		Model:  model,
		Titles: []tapelib.Title{{ID: "a", Size: 10 * units.GB, Popularity: 3}, {ID: "b", Size: 10 * units.GB, Popularity: 1}},
		Tapes: []tapelib.Tape{
			{Capacity: model.Capacity, Used: 10 * units.GB, Holds: []tapelib.Held{{Title: 0}}},
			{Capacity: model.Capacity, Used: 50 * units.GB, Holds: []tapelib.Held{{Title: 1, Offset: 40 * units.GB}}},
		},
	}
	today := must(tapelib.Evaluate(problem, nil))

	problem.Tapes = []tapelib.Tape{{Capacity: model.Capacity}}
	repacked := must(tapelib.Arrange(context.Background(), problem, tapelib.LayoutOptions{}))
	fmt.Println(today.Service().Round(time.Second), repacked.Cost.Service().Round(time.Second))
	// Output: 1m30s 39s
}

func ExampleRecallQueue() {
	queue, now := must(tapelib.NewRecallQueue(tapelib.LTO9(), 1, 30*time.Minute)), time.Now()
	for _, recall := range []tapelib.Recall{
		{Title: "forecast", Size: 10 * units.GB, Copies: []tapelib.Location{{Barcode: "A", Position: tapelib.Start}}},
		{Title: "wanted", Size: 10 * units.GB, Copies: []tapelib.Location{{Barcode: "B", Position: tapelib.Start}}, Viewer: true},
	} {
		check(queue.Add(now, recall))
	}
	fmt.Println("retry after", queue.Waits(now)["wanted"].Round(time.Second))
	for queue.Len() > 0 {
		for _, job := range queue.Assign(now) {
			fmt.Println("read", job.Title, "from", job.Barcode)
			queue.Done(job.Drive)
		}
	}
	// Output:
	// retry after 54s
	// read wanted from B
	// read forecast from A
}
