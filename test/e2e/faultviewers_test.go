package e2e

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net/http"
	"slices"
	"sync"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

// After its first burst the feature is paced for three seconds, so most faults strike in mid-response.
const featureID, featureSize, featureRate = "feature", 360_000, 80_000

// gatewayViewers watch through a gateway during a fault run. None may get a wrong
// byte, and none may fail while a holder with room is up.
type gatewayViewers struct {
	*faultRun
	gateway *process

	mu sync.Mutex
	// struck is the processes that have a fault, and starved the last time that every holder was among them, or full.
	struck  []*process
	starved time.Time
	// watched is set once the gateway has been ready.
	watched bool
}

// addGateway puts the feature on every disk, and starts a gateway, which waits until the cluster is at level 2.
func (r *faultRun) addGateway() *gatewayViewers {
	r.Add(api.NewTitle{ID: featureID, BitRate: featureRate}, featureSize)
	pin := []string{"title", "pin", featureID}
	for _, p := range r.disks {
		pin = append(pin, p.ID)
	}
	r.Run(pin...)
	// A short wait, so that a viewer who is not moved fails within most of the longer faults.
	v := &gatewayViewers{faultRun: r, gateway: r.NewGateway("g1", "--resume-wait", "5s")}
	v.gateway.Binary = binary
	v.gateway.Start()
	return v
}

// strike notes that a process has a fault, until heal.
func (v *gatewayViewers) strike(p *process) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.struck = append(v.struck, p)
}

func (v *gatewayViewers) heal() {
	v.excused(time.Now())
	v.mu.Lock()
	defer v.mu.Unlock()
	v.struck = nil
}

// excused reports whether, at some time since a viewer began, no holder of the feature was free of faults and had room.
func (v *gatewayViewers) excused(began time.Time) bool {
	v.mu.Lock()
	struck := slices.Clone(v.struck)
	v.mu.Unlock()
	holders := v.Holders(featureID, "active") // which are not known while there is no leader
	sound := slices.ContainsFunc(v.disks, func(p *process) bool { return slices.Contains(holders, p.ID) && !slices.Contains(struck, p) })
	v.mu.Lock()
	defer v.mu.Unlock()
	if len(holders) > 0 && !sound {
		v.starved = time.Now()
	}
	return v.starved.After(began)
}

func (v *gatewayViewers) watch(rng *rand.Rand) {
	if answer, _ := (request{URL: v.gateway.URL + "/readyz"}).Try(context.Background()); answer.Status != http.StatusOK {
		v.mu.Lock()
		defer v.mu.Unlock()
		if v.watched {
			v.t.Errorf("the gateway is no longer ready: %v", answer)
		}
		return
	}
	v.mu.Lock()
	v.watched = true
	v.mu.Unlock()
	began, prefix := time.Now(), []string{"/play/", "/play/", "/play/", "/media/"}[rng.IntN(4)]
	err := v.read(v.gateway.URL + prefix + featureID + "?wait=5s")
	if v.count("gateway plays", err); err == nil {
		return
	}
	if v.excused(began) {
		v.t.Logf("a viewer of %s found no holder with room: %v", prefix, err)
	} else {
		v.t.Errorf("%s: a viewer of %s failed although a holder was up: %v", time.Now().UTC().Format("15:04:05.000"), prefix, err)
	}
}

// read checks the bytes of a response that is cut, too.
func (v *gatewayViewers) read(url string) error {
	response, err := (&http.Client{Timeout: time.Minute}).Get(url)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	got, err := io.ReadAll(response.Body)
	if response.StatusCode != http.StatusOK {
		refusal := testcluster.Answer{Status: response.StatusCode, Body: got}
		if refusal.Code() == api.CodeSaturated {
			v.mu.Lock()
			defer v.mu.Unlock()
			v.starved = time.Now()
		}
		return errors.New(refusal.String())
	}
	if want := testenv.Content(featureID, featureSize); !bytes.HasPrefix(want, got) || err == nil && len(got) != len(want) {
		v.t.Errorf("%s gave %d bytes that are not the title's", url, len(got))
	}
	return err
}

// verify makes sure that the viewers took part.
func (v *gatewayViewers) verify() {
	served, failed := v.counts["gateway plays"], v.counts["gateway plays refused"]
	if served <= failed {
		v.t.Error("too few viewers watched through the gateway to show anything")
	}
	v.t.Logf("the gateway served %d viewers, failed %d, and failed over %v times", served, failed, v.gateway.Metric(failovers))
}
