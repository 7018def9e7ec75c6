package e2e

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

const archivedTitles, archivedSize = 12, 6 * blockSize

func archivedID(i int) string { return fmt.Sprint("archived-", i) }

// addArchive adds a folder that serves viewers, once the cluster can have partial copies. From then on the faults strike it too.
func (r *faultRun) addArchive() {
	if r.library != "" || r.Controllers[len(r.Controllers)-1].Binary != binary {
		return
	}
	r.library = r.t.TempDir()
	var films [][]byte
	for i := range archivedTitles {
		films = append(films, film(r.t, archivedID(i), archivedSize))
		writeFile(r.t, r.library, archivedID(i)+".mp4", films[i])
	}
	folder := r.NewAgent("folder", "--kind", "folder", "--path", r.library)
	folder.Binary, r.Agents = binary, append(r.Agents, folder)
	folder.Start()
	testcluster.AwaitReady(r.t, folder)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.archived = films
}

// playArchived reads a range through a home disk. It may be refused or cut short, but is never given a wrong byte.
func (r *faultRun) playArchived(rng *rand.Rand) {
	r.mu.Lock()
	films := r.archived
	r.mu.Unlock()
	if films == nil {
		return
	}
	i, from := rng.IntN(len(films)), rng.IntN(archivedSize)
	to := min(from+1+rng.IntN(2*blockSize), archivedSize)
	url := r.Controllers[rng.IntN(len(r.Controllers))].URL + "/play/"
	if rng.IntN(4) > 0 { // /media takes no stream slot from the other viewers
		url = r.viewers.gateways[rng.IntN(len(r.viewers.gateways))].URL + "/media/"
	}
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	answer, err := request{URL: url + archivedID(i), Follow: true, Transport: r.slots, Header: header{"Range": fmt.Sprintf("bytes=%d-%d", from, to-1)}}.Try(ctx)
	if answer.Status != http.StatusPartialContent {
		err = fmt.Errorf("%v", answer)
	} else if want := films[i][from:to]; !bytes.HasPrefix(want, answer.Body) || err == nil && len(answer.Body) != len(want) {
		r.t.Errorf("%s: %s gave wrong bytes from %d to %d", timeOfDay(), url+archivedID(i), from, to)
	}
	r.count("archived plays", err)
}

// flipping is a fault of a disk.
func (r *faultRun) flipping() outage {
	return outage{name: "killed, with bytes of its partial copies flipped", mend: (*process).Start, begin: func(p *process) {
		p.Kill()
		flipBlocks(r.t, p, 100)
	}}
}

// verifyPartial reads every archived title. So that each run has that fault, it then kills a home that is writing blocks, and damages them.
func (r *faultRun) verifyPartial() {
	t := r.t
	if r.counts["archived plays"] == 0 {
		t.Error("no viewer of the archive was served")
	}
	for i, want := range r.archived {
		awaitPlay(t, r.URL()+"/play/"+archivedID(i), want)
	}
	r.Run("cluster", "pause") // or the title might get a replica
	defer r.Run("cluster", "resume")
	want := film(t, "last", 100*blockSize)
	writeFile(t, r.library, "last.mp4", want)
	r.Process("folder").RestartAs(binary) // which scans. The commands may be those of a release that cannot
	var stream api.Stream
	testenv.Eventually(t, func() (err error) {
		if stream, err = r.Client.StartStream(t.Context(), api.StreamRequest{Title: "last"}); err == nil && stream.Source == "folder" {
			err = errors.New("the viewer has no home")
		}
		return err
	})
	home, before := r.Process(stream.Source), sizeBelow(r.Process(stream.Source), "partial")
	go func() { _ = testcluster.Play(t.Context(), stream.URL, want) }() // which the kill cuts short
	for deadline := time.Now().Add(time.Minute); sizeBelow(home, "partial") < before+3*blockSize && time.Now().Before(deadline); {
		time.Sleep(time.Millisecond)
	}
	home.Kill()
	flipBlocks(t, home, 1000)
	home.Args = append(home.Args, "--stream-speed", "0")
	home.Start()
	if awaitPlay(t, stream.URL, want); home.Metric("vodplane_agent_damaged_blocks_total") == 0 {
		t.Errorf("%s found no damaged block", home.ID)
	}
}
