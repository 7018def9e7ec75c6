package dev

import (
	"context"
	"io"
	"math/rand/v2"
	"net/http"
	"sync"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/cmd/vodplane/internal/clip"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/wire/rpc"
)

const (
	// hitInterval is the time between one hit and the next.
	hitInterval = 45 * time.Second
	// A viewer watches to the end, which is what the planner assumes until it has seen viewings.
	viewing = clip.Duration
	// The first titles are steady favourites. Those between them and the first hit are
	// wanted in turn during the opening only, so that their copies give way within the first minute.
	favourites, firstHit = 2, 5
	opening              = 15 * time.Second
)

// choose returns which of n titles a viewer wants at a time. Each title in turn
// rises until the next one starts, and then fades slowly. Half of the viewers
// want a favourite instead, and a few any title at all.
//
// The forecast is too low for a title that rises, and too high for one that fades.
// If hits ended abruptly only the first error would be left, and the planner would
// expect fewer viewers in all than there are, and far fewer refusals.
func choose(rng *rand.Rand, n int, at time.Duration) int {
	switch u := rng.Float64(); {
	case u < 0.005:
		return rng.IntN(n)
	case u < 0.5:
		return rng.IntN(min(n, favourites))
	case at < opening:
		return (favourites + int((firstHit-favourites)*at/opening)) % n
	}
	// A viewer follows the fashion of a while ago, so tastes shift by degrees.
	lag := rng.Float64() + 0.75*rng.ExpFloat64()
	return int(max(firstHit, firstHit+1+float64(at)/float64(hitInterval)-lag)) % n
}

// watch has so many viewers, on average, watch the titles until ctx ends.
func watch(ctx context.Context, client *api.Client, titles []string, viewers int) {
	if viewers == 0 || len(titles) == 0 {
		return
	}
	player := rpc.NewHTTPClient(nil)
	defer player.CloseIdleConnections()
	var watching sync.WaitGroup
	defer watching.Wait()
	rng, start := rand.New(rand.NewPCG(rand.Uint64(), 0)), time.Now()
	for at := time.Duration(0); clock.Sleep(ctx, at-time.Since(start)); at += time.Duration(rng.ExpFloat64() * float64(viewing) / float64(viewers)) {
		at = max(at, time.Since(start)-time.Second) // a process that was suspended does not catch up in one crowd
		title := titles[choose(rng, len(titles), at)]
		watching.Go(func() { view(ctx, client, player, title) })
	}
}

// view opens a stream, and holds its capacity as a player with a full buffer
// does. It fetches only the start, to spare the processor. A viewer who is
// refused leaves, as the planner's prediction assumes. A recall goes on without them.
func view(ctx context.Context, client *api.Client, player *http.Client, title string) {
	stream, err := client.StartStream(ctx, api.StreamRequest{Title: title})
	if err != nil {
		return
	}
	if request, err := http.NewRequestWithContext(ctx, http.MethodGet, stream.URL, nil); err == nil {
		request.Header.Set("Range", "bytes=0-65535")
		if response, err := player.Do(request); err == nil {
			_, _ = io.Copy(io.Discard, response.Body)
			_ = response.Body.Close()
			clock.Sleep(ctx, viewing)
		}
	}
	_ = client.EndStream(ctx, stream.ID) // else it ends once it is idle
}
