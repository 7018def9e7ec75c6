// Package publish is an archive's side of publishing. It decides which paths gateways
// may serve, says what state each file is in, and sends those that no disk has.
package publish

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/internal/storage/freshness"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

const (
	// briefly is how long an answer holds for what is expected to change: a playlist, or a file that is not there yet.
	briefly = time.Second
	// storePatience is how long viewers wait for the store before its last answer stands.
	storePatience = 2 * time.Second
)

// ErrNoFile is a store's answer that a path has no file which may be published.
var ErrNoFile = errors.New("there is no such file")

// Looker looks at single files of a folder or a bucket. It is safe for concurrent use.
type Looker interface {
	// Look describes a file as it is now, with one attempt. Any error but ErrNoFile means that the store gave no answer.
	Look(ctx context.Context, path string) (filetree.Object, error)
	// Same reports whether a file that Look has described is still the one that a scan found.
	Same(scanned, now filetree.Object) bool
}

// Settings is what an operator has chosen to publish.
type Settings struct {
	Files protocol.Files
	// Fresh is how long a file may be served in a state that it no longer has.
	Fresh  time.Duration
	Looker Looker
	// Billed is set if each look costs money, so that those for missing paths must be limited.
	Billed bool
}

// Archive is what a Publisher needs of its source.
type Archive interface {
	// ReadFile returns a range of a file. It fails with ErrNoFile if the file has changed or gone.
	ReadFile(ctx context.Context, o filetree.Object, offset, length units.Bytes) (io.ReadCloser, error)
	// TitleOf returns where a title has a file in this state, or nil. It sets Played only on request.
	TitleOf(ctx context.Context, o filetree.Object, wantsPlayed bool) *protocol.TitleFile
}

// Config is what a Publisher works with.
type Config struct {
	Settings
	Archive Archive
	// OwnFolder is the one at the top of the store that holds the cluster's own copies.
	OwnFolder string
	// Trouble hears why the store gave no answer.
	Trouble func(error)
	Metrics prometheus.Registerer
}

// Publisher is safe for concurrent use.
type Publisher struct {
	config   Config
	answers  *freshness.Cache[string, sighting]
	expected *expected
	budget   *budget

	found, missing, failed, limited prometheus.Counter
}

// New returns a publisher, and registers its metrics.
func New(c Config) *Publisher {
	checks := promauto.With(c.Metrics).NewCounterVec(prometheus.CounterOpts{
		Name: "vodplane_agent_archive_file_checks_total",
		Help: "Checks of a published path in the folder or bucket: found, missing, failed, or limited if it was not made because too many paths were missing.",
	}, []string{"result"})
	return &Publisher{
		config: c, answers: freshness.New[string, sighting](storePatience), expected: newExpected(), budget: newBudget(c.Billed),
		found: checks.WithLabelValues("found"), missing: checks.WithLabelValues("missing"), failed: checks.WithLabelValues("failed"), limited: checks.WithLabelValues("limited"),
	}
}

// mayPublish holds a path to the rules that need no look at the store. Some file systems ignore the case of letters.
func (p *Publisher) mayPublish(path string) bool {
	top, _, _ := strings.Cut(path, "/")
	return p.config.Files.Publishes() && protocol.IsPlainPath(path) && !filetree.HasHiddenPart(path) && !strings.EqualFold(top, p.config.OwnFolder)
}

// Describe says what a path holds. It fails only if the store gives no answer, and has given none before.
func (p *Publisher) Describe(ctx context.Context, q protocol.FileQuery) (protocol.PublishedFile, error) {
	answer, err := p.state(ctx, q)
	if err != nil {
		return protocol.PublishedFile{}, err
	}
	file := protocol.PublishedFile{Found: answer.Found, Stale: answer.Stale, Files: p.config.Files}
	if answer.Found {
		file.Size, file.ETag, file.InTitle = int64(answer.Value.Size), entityTag(answer.Value.Object), p.config.Archive.TitleOf(ctx, answer.Value.Object, q.Authorizes)
	}
	if !answer.Stale {
		file.Fresh = max(0, time.Until(answer.Until))
	}
	return file, nil
}

// sighting is what a look has found, if anything, and when.
type sighting struct {
	filetree.Object
	at time.Time
}

type state = freshness.Answer[sighting]

func (p *Publisher) state(ctx context.Context, q protocol.FileQuery) (state, error) {
	if !p.mayPublish(q.Path) {
		return state{Until: time.Now().Add(briefly)}, nil
	}
	return p.answers.Get(ctx, q.Path, func(ctx context.Context, last state) (state, error) {
		// A listed object may be private or deleted. It then gets free looks no more often than one that is served.
		expected := last.Found || q.WasFound || p.expected.has(q.Path) && time.Since(last.Value.at) >= p.config.Fresh
		end, err := p.budget.begin(ctx, q.Client, expected)
		if err != nil {
			p.limited.Inc()
			return state{}, err
		}
		answer, err := p.look(ctx, q.Path)
		end(answer.Found)
		return answer, err
	})
}

// look counts an answer's time from before the question, since the file may change while the answer is on its way.
func (p *Publisher) look(ctx context.Context, path string) (state, error) {
	asked := time.Now()
	object, err := p.config.Looker.Look(ctx, path)
	switch {
	case errors.Is(err, ErrNoFile):
		p.missing.Inc()
		return state{Value: sighting{at: asked}, Until: asked.Add(briefly)}, nil
	case err != nil:
		p.failed.Inc()
		p.config.Trouble(fmt.Errorf("cannot check a published file: %w", err))
		return state{}, problem.New(problem.Unavailable, "the archive cannot be reached")
	}
	p.found.Inc()
	holds := p.config.Fresh
	if manifest.IsPlaylist(path) {
		holds = briefly
	}
	return state{Found: true, Value: sighting{object, asked}, Until: asked.Add(holds)}, nil
}

// entityTag is always made from a look, and never from a listing, whose times may be finer.
func entityTag(o filetree.Object) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q %d %d %q", o.Path, int64(o.Size), o.Modified.UnixNano(), o.Tag))
	return fmt.Sprintf(`"%x"`, sum[:16])
}
