package controlplane

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"example.com/vodplane/internal/storage/durable"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
)

const controllersFile = "controllers.json"

// recently is how long an answer counts, which allows for one lost heartbeat.
const recently = 5 * protocol.HeartbeatInterval / 2

// membership is the controllers that an agent knows. It is kept in the data
// folder, so that the agent can start while all those that it lists are gone.
type membership struct {
	// Listed is --controllers. It is never forgotten.
	Listed  []string          `json:"listed"`
	Members []protocol.Member `json:"members"`
	// Index is the place in the log that Members was read at.
	Index uint64 `json:"index"`
}

// controllerSet is the membership, and what each URL last answered. It is safe for concurrent use.
type controllerSet struct {
	// changed is signalled while the membership has changes that are not saved.
	changed chan struct{}

	mu sync.Mutex
	membership
	unsaved bool
	answers map[string]answer // by URL
}

// answer is a controller's answer to a heartbeat. One of the first release gives no id.
type answer struct {
	id string
	at time.Time
}

func (a answer) recent() bool { return time.Since(a.at) < recently }

// openControllerSet takes up the members that were saved, unless the operator has
// listed other controllers since. A file that cannot be read is only a lost hint.
func openControllerSet(dir string, listed []string) *controllerSet {
	r := &controllerSet{changed: make(chan struct{}, 1), membership: membership{Listed: listed}, answers: map[string]answer{}}
	if saved, err := durable.ReadJSON[membership](filepath.Join(dir, controllersFile)); err == nil && slices.Equal(saved.Listed, listed) {
		r.Members, r.Index = usable(saved.Members), saved.Index
	}
	return r
}

func usable(members []protocol.Member) []protocol.Member {
	return slices.DeleteFunc(members, func(m protocol.Member) bool {
		_, err := rpc.CleanURLs([]string{m.URL})
		return err != nil
	})
}

// save writes the membership if it has changed, but not into the mount point of a disk that has gone.
func (r *controllerSet) save(dir string) error {
	r.mu.Lock()
	m, unsaved := r.membership, r.unsaved
	r.unsaved = false
	r.mu.Unlock()
	if _, err := os.Stat(filepath.Join(dir, identityFile)); !unsaved || errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return durable.WriteJSON(filepath.Join(dir, controllersFile), m)
}

// note enters the answer from a URL. A follower may lag, so its list of members
// counts only if it is newer. The leader's always does, as after a recovery.
func (r *controllerSet) note(url string, pulse protocol.HeartbeatResponse) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.answers[url] = answer{pulse.Controller, time.Now()}
	if members := usable(pulse.Members); len(members) > 0 && (pulse.Leader || pulse.Index > r.Index) {
		r.unsaved = r.unsaved || !slices.Equal(members, r.Members)
		r.Members, r.Index = members, pulse.Index
	}
	if r.unsaved {
		select {
		case r.changed <- struct{}{}:
		default:
		}
	}
}

// urls returns the listed controllers, and then the other members.
func (r *controllerSet) urls() []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	urls := slices.Clone(r.Listed)
	for _, m := range r.Members {
		if !slices.Contains(urls, m.URL) {
			urls = append(urls, m.URL)
		}
	}
	return urls
}

// redundant reports whether a URL, such as a second name or a load balancer,
// last led to a member that is answering at its own URL.
func (r *controllerSet) redundant(url string) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.doubled(url)
}

func (r *controllerSet) doubled(url string) bool {
	return slices.ContainsFunc(r.Members, func(m protocol.Member) bool {
		own := r.answers[m.URL]
		return m.URL != url && m.ID == r.answers[url].id && m.ID == own.id && own.recent()
	})
}

// direct returns the members that need no heartbeats passed on: those that are listed, or answer at their own URL.
func (r *controllerSet) direct() (ids []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, m := range r.Members {
		if slices.Contains(r.Listed, m.URL) || r.answers[m.URL].recent() {
			ids = append(ids, m.ID)
		}
	}
	return ids
}

// forViewers returns the URL that answered last. A listed one that seems to be
// up comes first, since a member's own may be closed to viewers.
func (r *controllerSet) forViewers() string {
	urls := r.urls()
	r.mu.Lock()
	defer r.mu.Unlock()
	if up := slices.DeleteFunc(slices.Clone(r.Listed), func(url string) bool { return !r.answers[url].recent() && !r.doubled(url) }); len(up) > 0 {
		urls = up
	}
	return slices.MaxFunc(urls, func(a, b string) int { return r.answers[a].at.Compare(r.answers[b].at) })
}
