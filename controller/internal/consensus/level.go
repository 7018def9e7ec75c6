package consensus

import (
	"context"
	"slices"
	"strings"
	"time"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/wire/problem"
)

// raiseLevel waits until every member supports this build's feature level, and
// commits that level. It runs on the leader.
func (n *Node) raiseLevel(ctx context.Context) {
	for n.store.Live().Level() < feature.Supported {
		// Asking can take a second, so joins are held up only once it is likely to succeed.
		if len(n.Outdated(ctx)) == 0 && n.tryRaise(ctx) || !clock.Sleep(ctx, time.Second) {
			return
		}
	}
}

func (n *Node) tryRaise(ctx context.Context) bool {
	n.changing.Lock() // no older controller may join between the asking and the commit
	defer n.changing.Unlock()
	if len(n.Outdated(ctx)) > 0 || n.Commit(ctx, &state.RaiseLevel{Level: feature.Supported}) != nil {
		return false
	}
	n.Logger.Info("raised the feature level", "level", int(feature.Supported))
	return true
}

// Outdated lists the controllers that keep the cluster below this build's
// feature level: the members that do not say that they support it, and the
// older founders and peers that are about to join.
func (n *Node) Outdated(ctx context.Context) (ids []string) {
	members := slices.DeleteFunc(n.Members(), func(m Member) bool { return m.ID == n.ID })
	var urls []string
	for _, m := range members {
		urls = append(urls, m.URL)
	}
	statuses, _ := n.queryPeers(ctx, append(urls, n.Peers...)) // a peer that is silent and no member has gone for good
	for i, s := range statuses {
		old := s.Level.OrFirst() < feature.Supported
		if i < len(members) && (old || s.ID != members[i].ID) {
			ids = append(ids, members[i].ID)
		} else if old && s.ID != "" && s.Group == "" {
			ids = append(ids, s.ID)
		}
	}
	ids = append(ids, n.book.oldFounders()...)
	slices.Sort(ids)
	return slices.Compact(ids)
}

// RequireLevel refuses a request, which what names, while the cluster is below the level that it needs.
func (n *Node) RequireLevel(ctx context.Context, level feature.Level, what string) error {
	current := n.store.Live().Level()
	if current >= level {
		return nil
	}
	advice := "try again in a moment"
	if ids := n.Outdated(ctx); len(ids) > 0 {
		advice = "upgrade or start these controllers first: " + strings.Join(ids, ", ")
	}
	return problem.New(problem.Conflict, "%s needs feature level %d, but the cluster is at level %d: %s", what, level, current, advice)
}
