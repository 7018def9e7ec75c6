package testcluster

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/internal/units"
)

// SegmentTime is the length of a Ladder's segments.
const SegmentTime = 4 * time.Second

// Ladder is an HLS package whose segments have the sizes of its rates, and are no video.
type Ladder struct {
	Rates    []units.BitRate // lowest first
	Segments int
}

// Write returns a new folder with the package, whose entry is master.m3u8.
func (l Ladder) Write(t testing.TB) string {
	t.Helper()
	dir, master := t.TempDir(), "#EXTM3U\n"
	write := func(name string, data []byte) {
		if err := os.WriteFile(filepath.Join(dir, name), data, 0o600); err != nil {
			t.Fatal(err)
		}
		old := time.Now().Add(-time.Hour) // so that nobody waits to see whether it is still being written
		if err := os.Chtimes(filepath.Join(dir, name), old, old); err != nil {
			t.Fatal(err)
		}
	}
	for step, rate := range l.Rates {
		var list strings.Builder
		for n := range l.Segments {
			name := fmt.Sprintf("%d-%d.ts", step, n)
			write(name, testenv.Content(name, int(rate.Over(SegmentTime))))
			fmt.Fprintf(&list, "#EXTINF:%v,\n%s\n", SegmentTime.Seconds(), name)
		}
		write(fmt.Sprintf("%d.m3u8", step), fmt.Appendf(nil, "#EXTM3U\n#EXT-X-TARGETDURATION:%v\n%s#EXT-X-ENDLIST\n", SegmentTime.Seconds(), &list))
		master += fmt.Sprintf("#EXT-X-STREAM-INF:BANDWIDTH=%d\n%d.m3u8\n", int64(rate), step)
	}
	write("master.m3u8", []byte(master))
	return dir
}

// Viewer plays a Ladder in real time, round and round, and keeps half a minute ahead.
type Viewer struct {
	// Stop makes the viewer leave.
	Stop context.CancelFunc

	ladder Ladder
	base   *url.URL

	mu          sync.Mutex
	step, limit int
	adapts      bool
	stalled     time.Duration
	err         error
}

// Watch starts a viewer who plays one step until the test ends. One who adapts starts at the lowest, and
// goes up to that step while segments come fast enough. It returns nil if the viewer is refused.
func (l Ladder) Watch(t testing.TB, playURL string, step int, adapts bool) *Viewer {
	t.Helper()
	response, err := http.Get(playURL)
	if err != nil {
		t.Fatal(err)
	}
	_ = response.Body.Close()
	if response.StatusCode == http.StatusServiceUnavailable {
		return nil
	} else if response.StatusCode != http.StatusOK {
		t.Fatalf("%s: %s", playURL, response.Status)
	}
	ctx, stop := context.WithCancel(t.Context())
	v := &Viewer{Stop: stop, ladder: l, base: response.Request.URL, limit: step, adapts: adapts}
	var playing sync.WaitGroup
	playing.Go(func() { v.play(ctx) })
	t.Cleanup(playing.Wait)
	return v
}

func (v *Viewer) play(ctx context.Context) {
	const ahead = 30 * time.Second
	var throughput units.BitRate
	var dry time.Time // when the buffer runs out
	for n := 0; clock.Sleep(ctx, time.Until(dry.Add(-ahead))); n++ {
		began := time.Now()
		size, err := v.fetch(ctx, fmt.Sprintf("%d-%d.ts", v.choose(throughput), n%v.ladder.Segments))
		throughput = size.Per(time.Since(began))
		v.mu.Lock()
		if late := time.Since(dry); late > 0 {
			if dry = time.Now(); n > 0 {
				v.stalled += late
			}
		}
		v.err, dry = err, dry.Add(SegmentTime)
		if v.mu.Unlock(); err != nil {
			return
		}
	}
}

// choose goes down at once, and up one step at a time.
func (v *Viewer) choose(throughput units.BitRate) int {
	v.mu.Lock()
	defer v.mu.Unlock()
	step := v.limit
	for v.adapts && step > 0 && (step > v.step+1 || v.ladder.Rates[step] > throughput*8/10) {
		step--
	}
	v.step = step
	return step
}

func (v *Viewer) fetch(ctx context.Context, name string) (units.Bytes, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, v.base.JoinPath("..", name).String(), nil)
	if err != nil {
		return 0, err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return 0, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return 0, errors.New(response.Status)
	}
	size, err := io.Copy(io.Discard, response.Body)
	return units.Bytes(size), err
}

// SetStep changes the step that the viewer plays, or goes up to.
func (v *Viewer) SetStep(step int) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.limit = step
}

// State returns the step that the viewer plays, how long their buffer has been empty in all, and why they have stopped.
func (v *Viewer) State() (step int, stalled time.Duration, err error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.step, v.stalled, v.err
}
