package playback

import (
	"sync"
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/wire/protocol"
)

// followTime is how long a viewer may take from the redirect of /media to the version's URL.
const followTime = 10 * time.Second

// Media is a gateway's request to read a title for /media, which reserves nothing.
type Media struct {
	// Version is zero for the current one.
	Version manifest.Digest `json:"version,omitzero"`
	Start   protocol.Start  `json:"start,omitempty"`
}

// decideMedia finds a holder of a version. A viewer counts as demand when
// redirected, which no cache hides, or else on opening the version's own URL.
func (s *Service) decideMedia(r Request) Answer {
	if wanted := r.Media.Version; !wanted.IsZero() {
		version := s.Store.Watched(r.Title, ticket.ContentOf(wanted))
		if version == nil || version.VersionID() != wanted {
			return Answer{Result: admission.Unknown}
		}
		if !version.Visible() {
			r.Superseded = version.ID
		}
	}
	r.Unreserved = true
	r.Uncounted = r.Media.Start == "" || r.Media.Start == protocol.Opened && s.redirected.take(r.Title, time.Now())
	answer := s.decideStream(r)
	answer.Uncounted = r.Uncounted
	switch {
	case answer.Gone != "", answer.Result == admission.Admitted && !r.Media.Version.IsZero() && answer.Version != r.Media.Version:
		return Answer{Result: admission.Unknown} // it was replaced meanwhile
	case answer.Result == admission.Admitted && r.Media.Start == protocol.Redirected:
		s.redirected.add(r.Title, time.Now())
	}
	return answer
}

// redirected counts, by title, the viewers who were redirected and have not yet
// opened the version. It forgets them after one to two followTime, as a cache may have served them.
type redirected struct {
	mu            sync.Mutex
	recent, older map[string]int
	turned        time.Time
}

func (r *redirected) add(title string, now time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.age(now)
	r.recent[title]++
}

func (r *redirected) take(title string, now time.Time) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.age(now)
	for _, viewers := range [...]map[string]int{r.older, r.recent} {
		if viewers[title] > 0 {
			viewers[title]--
			return true
		}
	}
	return false
}

func (r *redirected) age(now time.Time) {
	if passed := now.Sub(r.turned); passed > followTime {
		if r.recent, r.older, r.turned = map[string]int{}, r.recent, now; passed > 2*followTime {
			r.older = nil
		}
	}
}
