// Package members follows the controllers of a cluster from outside, as an agent
// or a gateway does: those that the operator listed, and those that they name.
package members

import (
	"slices"
	"sync"
	"time"

	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
)

// recently is how long an answer counts, which allows for one lost heartbeat.
const recently = 5 * protocol.HeartbeatInterval / 2

// List is the controllers that a process knows.
type List struct {
	// Listed is --controllers. It is never forgotten.
	Listed  []string          `json:"listed"`
	Members []protocol.Member `json:"members"`
	// Index is the place in the log that Members was read at.
	Index uint64 `json:"index"`
}

// Set is a List, and what each URL last answered. It is safe for concurrent use.
type Set struct {
	changed chan struct{}

	mu      sync.Mutex
	list    List
	unread  bool
	answers map[string]answer // by URL
}

// answer is a controller's answer to a heartbeat. One of the first release gives no id.
type answer struct {
	id string
	at time.Time
}

func (a answer) recent() bool { return time.Since(a.at) < recently }

// NewSet returns a set in which no controller has answered.
func NewSet(list List) *Set {
	list.Members = usable(list.Members)
	return &Set{changed: make(chan struct{}, 1), list: list, answers: map[string]answer{}}
}

func usable(members []protocol.Member) []protocol.Member {
	return slices.DeleteFunc(members, func(m protocol.Member) bool {
		_, err := rpc.CleanURLs([]string{m.URL})
		return err != nil
	})
}

// Changed is signalled while there is a change that TakeList has not returned.
func (s *Set) Changed() <-chan struct{} { return s.changed }

// TakeList returns the list, and whether its members have changed since the last call.
func (s *Set) TakeList() (list List, changed bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	changed, s.unread = s.unread, false
	return s.list, changed
}

// Note enters the answer from a URL, and reports whether it is the best word on
// the cluster. A follower may lag, so its word counts only if it is newer. The
// leader's always does, as after a recovery.
func (s *Set) Note(url string, from protocol.Membership) (newest bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.answers[url] = answer{from.Controller, time.Now()}
	members := usable(from.Members)
	if newest = len(members) > 0 && (from.Leader || from.Index > s.list.Index); newest {
		s.unread = s.unread || !slices.Equal(members, s.list.Members)
		s.list.Members, s.list.Index = members, from.Index
	}
	if s.unread {
		select {
		case s.changed <- struct{}{}:
		default:
		}
	}
	return newest
}

// URLs returns the listed controllers, and then the other members.
func (s *Set) URLs() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	urls := slices.Clone(s.list.Listed)
	for _, m := range s.list.Members {
		if !slices.Contains(urls, m.URL) {
			urls = append(urls, m.URL)
		}
	}
	return urls
}

// Answering returns how many controllers have answered lately.
func (s *Set) Answering() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	var ids []string
	for _, a := range s.answers {
		if a.recent() && !slices.Contains(ids, a.id) {
			ids = append(ids, a.id)
		}
	}
	return len(ids)
}

// Redundant reports whether a URL, such as a second name or a load balancer,
// last led to a member that is answering at its own URL.
func (s *Set) Redundant(url string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.isAlias(url)
}

func (s *Set) isAlias(url string) bool {
	return slices.ContainsFunc(s.list.Members, func(m protocol.Member) bool {
		own := s.answers[m.URL]
		return m.URL != url && m.ID == s.answers[url].id && m.ID == own.id && own.recent()
	})
}

// Direct returns the members that need no heartbeats passed on: those that are listed, or answer at their own URL.
func (s *Set) Direct() (ids []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, m := range s.list.Members {
		if slices.Contains(s.list.Listed, m.URL) || s.answers[m.URL].recent() {
			ids = append(ids, m.ID)
		}
	}
	return ids
}

// ForViewers returns the URL that answered last. A listed one that seems to be
// up comes first, since a member's own may be closed to viewers.
func (s *Set) ForViewers() string {
	urls := s.URLs()
	s.mu.Lock()
	defer s.mu.Unlock()
	if up := slices.DeleteFunc(slices.Clone(s.list.Listed), func(url string) bool { return !s.answers[url].recent() && !s.isAlias(url) }); len(up) > 0 {
		urls = up
	}
	return slices.MaxFunc(urls, func(a, b string) int { return s.answers[a].at.Compare(s.answers[b].at) })
}
