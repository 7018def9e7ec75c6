package e2e

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

type process = testcluster.Process

// newTrio starts three controllers that can be cut apart, and some disks, in a test that runs beside others.
func newTrio(t *testing.T, disks int, diskFlags ...string) *testcluster.Cluster {
	t.Helper()
	t.Parallel()
	c := testcluster.NewSeparable(t, binary, 3)
	c.AddDisks(disks, diskFlags...)
	return c
}

func without(all []*process, gone ...*process) []*process {
	return slices.DeleteFunc(slices.Clone(all), func(p *process) bool { return slices.Contains(gone, p) })
}

// repeat calls step with a pause in between, until stop is called or the test ends.
func repeat(t testing.TB, pause time.Duration, step func()) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var worker sync.WaitGroup
	worker.Go(func() {
		for clock.Sleep(ctx, pause) {
			step()
		}
	})
	stop = func() { cancel(); worker.Wait() }
	t.Cleanup(stop)
	return stop
}

// crowd plays a title again and again at each controller, with no second
// try, and fails the test if a play fails.
type crowd struct {
	t     testing.TB
	seats map[*process]*seat
}

type seat struct {
	plays atomic.Int64
	// closed is held during a play, and while the controller is out of the load balancer.
	closed sync.Mutex
	out    bool
}

// briefStreams are the flags of a disk whose streams end soon after their last request.
func briefStreams() []string { return []string{"--stream-idle", "2s"} }

func newCrowd(t testing.TB, title string, want []byte, controllers ...*process) *crowd {
	a := &crowd{t, map[*process]*seat{}}
	for _, p := range controllers {
		s, url := &seat{}, p.URL+"/play/"+title
		a.seats[p] = s
		repeat(t, 60*time.Millisecond, func() {
			s.closed.Lock()
			defer s.closed.Unlock()
			if s.out {
				return
			}
			if err := testcluster.Play(context.Background(), url, want); err != nil {
				t.Errorf("a play at %s failed: %v", p.ID, err)
			}
			s.plays.Add(1)
		})
	}
	return a
}

// avoid sends no more viewers to some controllers, and use sends them again.
func (a *crowd) avoid(controllers ...*process) { a.mark(true, controllers) }
func (a *crowd) use(controllers ...*process)   { a.mark(false, controllers) }

func (a *crowd) mark(out bool, controllers []*process) {
	for _, p := range controllers {
		s := a.seats[p]
		s.closed.Lock()
		s.out = out
		s.closed.Unlock()
	}
}

// await waits for some more plays at each controller in use.
func (a *crowd) await(plays int64) {
	a.t.Helper()
	goals := map[*seat]int64{}
	for _, s := range a.seats {
		goals[s] = s.plays.Load() + plays
	}
	testenv.Eventually(a.t, func() error {
		for s, goal := range goals {
			if !s.out && s.plays.Load() < goal {
				return errors.New("the plays have stopped")
			}
		}
		return nil
	})
}

// startFilm opens a stream and reads it slowly. finish reads the rest, and
// fails the test unless the one response held the whole title.
func startFilm(t *testing.T, client *http.Client, url string, want []byte) (finish func()) {
	t.Helper()
	response, err := client.Get(url)
	must(t, err)
	t.Cleanup(func() { _ = response.Body.Close() })
	var got bytes.Buffer
	stop := repeat(t, 50*time.Millisecond, func() { _, _ = io.CopyN(&got, response.Body, 8<<10) }) // an error comes again
	return func() {
		t.Helper()
		stop()
		if _, err := got.ReadFrom(response.Body); err != nil || !bytes.Equal(got.Bytes(), want) {
			t.Errorf("the running stream was cut after %d of %d bytes: %s, %v", got.Len(), len(want), response.Status, err)
		}
	}
}

// filmSize is more than the sockets between an agent and a viewer hold.
const filmSize = 24 << 20

// setRevenue is a change that is easy to read back.
func setRevenue(ctx context.Context, client *api.Client, title string, revenue float64) error {
	_, err := client.UpdateTitle(ctx, title, api.TitleUpdate{Revenue: &revenue})
	return err
}

// awaitChange waits until a change is acknowledged.
func awaitChange(t testing.TB, client *api.Client) {
	t.Helper()
	testenv.Eventually(t, func() error {
		_, err := client.UpdateCluster(t.Context(), api.ClusterUpdate{Paused: new(false)})
		return err
	})
}

// awaitSameState waits until the controllers are at one index, and compares their hashes.
func awaitSameState(t *testing.T, c *testcluster.Cluster, controllers ...*process) (first api.StateHash) {
	t.Helper()
	var clients []*api.Client
	for _, p := range controllers {
		clients = append(clients, c.ClientOf(p))
	}
	testenv.Eventually(t, func() error {
		for i, client := range clients {
			hash, err := client.StateHash(t.Context())
			switch {
			case err != nil:
				return err
			case i == 0:
				first = hash
			case hash.Index != first.Index:
				return fmt.Errorf("%s is at index %d, and %s at %d", controllers[0].ID, first.Index, controllers[i].ID, hash.Index)
			case hash != first:
				t.Fatalf("%s and %s differ at index %d", controllers[0].ID, controllers[i].ID, hash.Index)
			}
		}
		return nil
	})
	return first
}

func wantCode(t *testing.T, what string, err error, code api.Code) {
	t.Helper()
	if !api.HasCode(err, code) {
		t.Errorf("%s: %v; want the code %s", what, err, code)
	}
}
