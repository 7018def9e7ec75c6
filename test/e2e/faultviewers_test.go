package e2e

import (
	"bytes"
	"context"
	"errors"
	"fmt"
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
	gateways []*process

	mu sync.Mutex
	// struck is the processes that have a fault, and starved the last time that every holder was among them.
	struck  []*process
	starved time.Time
	// holders is where the feature was last known to be, and wasReady has the gateways that have been ready.
	holders  []string
	wasReady map[*process]bool
}

// pinFeature returns the command that puts the feature on every disk.
func (r *faultRun) pinFeature() []string {
	pin := []string{"title", "pin", featureID}
	for _, p := range r.disks {
		pin = append(pin, p.ID)
	}
	return pin
}

// addGateways adds the feature and a gateway of each version in the run. They wait until the cluster is at level 2.
func (r *faultRun) addGateways() *gatewayViewers {
	r.Add(api.NewTitle{ID: featureID, BitRate: featureRate}, featureSize)
	r.Run(r.pinFeature()...)
	v := &gatewayViewers{faultRun: r, wasReady: map[*process]bool{}}
	for _, b := range versions()[1:] {
		if b == binary || r.mixed {
			// A short wait, so that a viewer who is not rerouted fails within most of the longer faults.
			gateway := r.NewGateway(fmt.Sprint("g", levelOf(b)), "--resume-wait", "5s")
			gateway.Binary, v.gateways = b, append(v.gateways, gateway)
			gateway.Start()
		}
	}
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

// excused reports whether at some time since a viewer began no holder of the feature
// was free of faults, or each of those that are is full.
func (v *gatewayViewers) excused(began time.Time) bool {
	v.mu.Lock()
	struck := slices.Clone(v.struck)
	v.mu.Unlock()
	holders := v.Holders(featureID, "active") // which are not known while there is no leader
	v.mu.Lock()
	defer v.mu.Unlock()
	if len(holders) > 0 {
		v.holders = holders
	}
	sound := slices.DeleteFunc(without(v.disks, struck...), func(p *process) bool { return !slices.Contains(v.holders, p.ID) })
	if len(v.holders) > 0 && len(sound) == 0 {
		v.starved = time.Now()
	}
	lastTry := time.Now().Add(-time.Second) // a viewer who waits is tried again and again
	return v.starved.After(began) || !slices.ContainsFunc(sound, func(p *process) bool { return !v.slots.wasFull(p, lastTry) })
}

func (v *gatewayViewers) watch(rng *rand.Rand) {
	gateway := v.gateways[rng.IntN(len(v.gateways))]
	if answer, _ := (request{URL: gateway.URL + "/readyz"}).Try(context.Background()); answer.Status != http.StatusOK {
		v.mu.Lock()
		defer v.mu.Unlock()
		if v.wasReady[gateway] {
			v.t.Errorf("%s is no longer ready: %v", gateway.ID, answer)
		}
		return
	}
	v.mu.Lock()
	v.wasReady[gateway] = true
	v.mu.Unlock()
	began, prefix := time.Now(), []string{"/play/", "/play/", "/play/", "/media/"}[rng.IntN(4)]
	err := v.read(gateway.URL + prefix + featureID + "?wait=5s")
	if v.count("gateway plays", err); err == nil {
		return
	}
	if v.excused(began) {
		v.t.Logf("a viewer of %s found no holder with room: %v", prefix, err)
	} else {
		v.t.Errorf("%s: a viewer of %s at %s failed although a holder was up and had room: %v", timeOfDay(), prefix, gateway.ID, err)
	}
}

// read checks the bytes of a response that is cut, too.
func (v *gatewayViewers) read(url string) error {
	response, err := (&http.Client{Timeout: time.Minute, Transport: v.slots}).Get(url)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	got, err := io.ReadAll(response.Body)
	if response.StatusCode != http.StatusOK {
		return errors.New(testcluster.Answer{Status: response.StatusCode, Body: got}.String())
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
	var failedOver float64
	for _, gateway := range v.gateways {
		failedOver += gateway.Metric(failovers)
	}
	v.t.Logf("the gateways served %d viewers, failed %d, and failed over %v times", served, failed, failedOver)
}
