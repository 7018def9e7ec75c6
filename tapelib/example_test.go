package tapelib_test

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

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

	header := tapelib.Header{Title: "sintel", Generation: 1, Entry: "sintel.mp4", Files: []tapelib.File{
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
	const gigabyte tapelib.Bytes = 1e9
	model := tapelib.LTO9()
	problem := tapelib.Problem{
		Model:  model,
		Titles: []tapelib.Title{{ID: "a", Size: 10 * gigabyte, Popularity: 3}, {ID: "b", Size: 10 * gigabyte, Popularity: 1}},
		Tapes: []tapelib.Tape{
			{Capacity: model.Capacity, Used: 10 * gigabyte, Holds: []tapelib.Held{{Title: 0}}},
			{Capacity: model.Capacity, Used: 50 * gigabyte, Holds: []tapelib.Held{{Title: 1, Offset: 40 * gigabyte}}},
		},
	}
	today := must(tapelib.Evaluate(problem, nil))

	problem.Tapes = []tapelib.Tape{{Capacity: model.Capacity}}
	repacked := must(tapelib.Arrange(context.Background(), problem, tapelib.LayoutOptions{}))
	fmt.Println(today.Service().Round(time.Second), repacked.Cost.Service().Round(time.Second))
	// Output: 1m30s 39s
}
