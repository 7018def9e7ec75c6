package publish

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"

	"example.com/vodplane/gateway/internal/controllers"
	"example.com/vodplane/gateway/internal/relay"
	"example.com/vodplane/gateway/internal/upstream"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

// rig is a Server between a viewer and an archive's agent that says the same of every path, after a delay.
type rig struct {
	t           *testing.T
	server      *Server
	publication controllers.Publication
	file        protocol.PublishedFile
	failure     error
	asked       int
}

const delay = 100 * time.Millisecond

func withRig(t *testing.T, test func(*testing.T, *rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, publication: controllers.Publication{Publication: protocol.Publication{Ticket: "ticket"}, SignedPlay: true}}
		r.file = protocol.PublishedFile{Found: true, Fresh: time.Minute, Files: protocol.PublicFiles, ETag: `"1"`, InTitle: &protocol.TitleFile{}}
		agents := upstream.NewDirectory(&http.Client{Transport: r})
		agents.Learn("a", "http://a")
		r.server = New(Config{Publication: func(string) controllers.Publication { return r.publication }, Agents: agents, Send: r.send})
		test(t, r)
	})
}

func (r *rig) RoundTrip(*http.Request) (*http.Response, error) {
	r.asked++
	time.Sleep(delay)
	w := httptest.NewRecorder()
	endpoint.WriteJSON(w, r.file, r.failure)
	return w.Result(), nil
}

func (r *rig) send(w http.ResponseWriter, _ *http.Request, p *relay.Published) error {
	if p.ETag != r.file.ETag {
		p.Changed()
		return relay.ErrChanged
	}
	fmt.Fprint(w, p.ETag, " ", p.Caching)
	return nil
}

// expect takes the ETag and the Cache-Control of a success, or else the status.
func (r *rig) expect(want string) {
	r.t.Helper()
	w := httptest.NewRecorder()
	if err := r.server.Serve(w, httptest.NewRequest(http.MethodGet, "/v/0.ts", nil), "", &Mount{Prefix: "/v/", Archive: "a"}); err != nil {
		fmt.Fprint(w, problem.From(err).Status)
	}
	if got := w.Body.String(); got != want {
		r.t.Errorf("got %s, want %s", got, want)
	}
}

func TestAFileIsServedAndCachedOnlyForWhatIsLeftOfItsTime(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.expect(`"1" public, max-age=59`)
		r.file.Found = false
		time.Sleep(40 * time.Second)
		if r.expect(`"1" public, max-age=19`); r.asked != 1 {
			t.Errorf("the agent was asked %d times", r.asked)
		}
		time.Sleep(20*time.Second - delay)
		r.expect("404")
	})
}

func TestARequestStartsAgainIfItsFileHasChanged(t *testing.T) {
	withRig(t, func(_ *testing.T, r *rig) {
		r.expect(`"1" public, max-age=59`)
		r.file.ETag = `"2"`
		r.expect(`"2" public, max-age=59`)
	})
}

func TestAnOldAnswerStandsIfTheAgentFailsButNotIfItRefuses(t *testing.T) {
	withRig(t, func(_ *testing.T, r *rig) {
		r.expect(`"1" public, max-age=59`)
		r.failure = problem.New(problem.Unavailable, "down")
		time.Sleep(time.Hour)
		r.expect(`"1" public, max-age=0`)
		r.failure = problem.New(problem.BadTicket, "expired")
		time.Sleep(time.Second)
		r.expect("503")
	})
}

func TestAKnownFileIsRefusedOnceTheControllersNoLongerAllowIt(t *testing.T) {
	withRig(t, func(_ *testing.T, r *rig) {
		r.expect(`"1" public, max-age=59`)
		r.publication.SignedPlay = false
		r.expect("503")
		r.publication = controllers.Publication{Publication: protocol.Publication{Refusal: "no"}, SignedPlay: true}
		r.expect("503")
	})
}
