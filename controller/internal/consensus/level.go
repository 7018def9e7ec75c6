package consensus

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/wire/problem"
)

// raiseLevel commits each feature level as soon as every controller supports
// it, until the cluster is at this build's. It runs on the leader.
func (n *Node) raiseLevel(ctx context.Context) {
	for n.store.Live().Level() < feature.Supported {
		// Asking can take a second, so joins are held up only once it is likely to succeed.
		raised := n.commonLevel(ctx) > n.store.Live().Level() && n.tryRaise(ctx)
		if !raised && !clock.Sleep(ctx, time.Second) {
			return
		}
	}
}

func (n *Node) tryRaise(ctx context.Context) bool {
	n.changing.Lock() // no older controller may join between the asking and the commit
	defer n.changing.Unlock()
	level := n.commonLevel(ctx)
	if level <= n.store.Live().Level() || n.Commit(ctx, &state.RaiseLevel{Level: level}) != nil {
		return false
	}
	n.Logger.Info("raised the feature level", "level", int(level))
	return true
}

// supportedLevels returns the highest level of each other member, and of each founder
// and peer that is about to join. A member that does not answer counts as of the first.
func (n *Node) supportedLevels(ctx context.Context) map[string]feature.Level {
	members := slices.DeleteFunc(n.Members(), func(m Member) bool { return m.ID == n.ID })
	var urls []string
	for _, m := range members {
		urls = append(urls, m.URL)
	}
	statuses, _ := n.queryPeers(ctx, append(urls, n.Peers...)) // a peer that is silent and no member has gone for good
	levels := map[string]feature.Level{}
	note := func(id string, level feature.Level) {
		levels[id] = min(level.OrFirst(), cmp.Or(levels[id], feature.Supported))
	}
	for i, s := range statuses {
		switch {
		case i < len(members) && s.ID != members[i].ID:
			note(members[i].ID, feature.Level1)
		case i < len(members), s.ID != "" && s.Group == "":
			note(s.ID, s.Level)
		}
	}
	for _, s := range n.book.awaitedFounders() {
		note(s.ID, s.Level)
	}
	return levels
}

// commonLevel returns the highest level that every controller supports.
func (n *Node) commonLevel(ctx context.Context) feature.Level {
	common := feature.Supported
	for _, level := range n.supportedLevels(ctx) {
		common = min(common, level)
	}
	return common
}

// Outdated lists the controllers that keep the cluster below a feature level.
func (n *Node) Outdated(ctx context.Context, level feature.Level) []string {
	levels := n.supportedLevels(ctx)
	maps.DeleteFunc(levels, func(_ string, supported feature.Level) bool { return supported >= level })
	return slices.Sorted(maps.Keys(levels))
}

// RequireLevel refuses a request, which what names, while the cluster is below the level that it needs.
func (n *Node) RequireLevel(ctx context.Context, level feature.Level, what string) error {
	current := n.store.Live().Level()
	if current >= level {
		return nil
	}
	advice := "try again in a moment"
	if ids := n.Outdated(ctx, level); len(ids) > 0 {
		advice = "upgrade or start these controllers first: " + strings.Join(ids, ", ")
	}
	return problem.New(problem.Conflict, "%s needs feature level %d, but the cluster is at level %d: %s", what, level, current, advice)
}
