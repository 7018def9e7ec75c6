package playback

import (
	"context"
	"sync"
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/expiring"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/wire/protocol"
)

// followTime is how long a viewer may take from the redirect of /media to the version's URL.
const followTime = 10 * time.Second

// Media is a gateway's request to read a title for /media, which reserves nothing.
type Media struct {
	Viewer
	// Version is zero for the current one.
	Version manifest.Digest
	Start   protocol.Start
	// Failed names the sources that the gateway has just tried.
	Failed []string
	// Peek is set for a HEAD, which is answered as by Service.Peek.
	Peek bool
}

// Locate finds a holder of a version, and grants a ticket for copying from it. It waits as Play does.
func (s *Service) Locate(ctx context.Context, r Media, wait time.Duration) (Grant, error) {
	answer := ask(ctx, s, r, first)
	newViewer := !r.Peek && !answer.Uncounted
	if keepWaiting(ctx, s, r, &answer, wait); newViewer {
		s.metrics.countViewer(&answer)
	}
	return answer.outcome(r.Title)
}

// decide counts a viewer as demand when redirected, which no cache hides, or else on opening the version's own URL.
func (r Media) decide(s *Service, a attempt) Answer {
	noSuchVersion, now := Answer{Result: admission.Unknown}, time.Now()
	want := r.wants(a, r.Peek)
	want.Unreserved, want.Failed = true, r.Failed
	if !r.Version.IsZero() {
		version := s.Store.Watched(r.Title, ticket.ContentOf(r.Version))
		if version == nil || version.VersionID() != r.Version {
			return noSuchVersion
		}
		if !version.Visible() {
			want.Superseded = version.Key
		}
	}
	want.Uncounted = r.Start == "" || r.Start == protocol.Opened && s.redirected.take(r.Title, now)
	d, answer, admitted := s.choose(want, nil, now)
	if answer.Gone != "" || admitted && !r.Version.IsZero() && d.Title.VersionID() != r.Version {
		return noSuchVersion // it was replaced meanwhile
	}
	if admitted {
		answer = s.grant(&d, newTicket(ticket.Copy, &d, now))
		if answer.Version = d.Title.VersionID(); !r.Peek {
			s.KeepForMedia(d.Title, now)
		}
		if r.Start == protocol.Redirected {
			s.redirected.add(r.Title, now)
		}
	}
	answer.Uncounted = want.Uncounted
	return answer
}

func (r Media) message(a attempt) Message {
	return Message{Viewer: r.Viewer, Again: a, Peek: r.Peek, Failed: r.Failed, Media: &mediaMessage{r.Version, r.Start}}
}

func (Media) accept(_ *Service, a Answer) Answer { return a }

// redirected counts, by title, the viewers who were redirected and have not yet opened the version.
// They have no stream to be known by. It forgets them soon after followTime, as a cache may have served them.
type redirected struct {
	mu      sync.Mutex
	viewers expiring.Maps[string, int]
}

func (r *redirected) add(title string, now time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.viewers.Age(now, followTime)
	r.viewers.Recent[title]++
}

func (r *redirected) take(title string, now time.Time) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.viewers.Age(now, followTime)
	for _, viewers := range [...]map[string]int{r.viewers.Older, r.viewers.Recent} {
		if viewers[title] > 0 {
			viewers[title]--
			return true
		}
	}
	return false
}
