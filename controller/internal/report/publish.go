package report

import (
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/wire/protocol"
)

const needsSignedPlay = "the controllers need --signed-play, or else /play and /media would give the same videos to anyone"

// WhyNotPublished says why a gateway may not publish a source, which is nil if there is none, or returns "".
// authorizes says that the gateway asks a platform about each viewer.
func (r *Reporter) WhyNotPublished(source *state.Source, authorizes bool) string {
	switch {
	case source == nil:
		return "the cluster has no such source"
	case !source.Adopts():
		return "only a folder or s3 source can be published"
	case source.Level < feature.Level3:
		return "its agent is of an earlier release, and must be upgraded"
	case authorizes && !r.SignedPlay:
		return "with --authorize-url " + needsSignedPlay
	}
	// Until its agent has been heard, the agent and the gateway keep these rules by themselves.
	switch heard := r.Conditions.Of(source).Archive; {
	case heard == nil:
	case !heard.Files.Publishes():
		return "its agent needs --files public or --files all"
	case heard.Files == protocol.PublicFiles && !r.SignedPlay:
		return "with --files public " + needsSignedPlay
	}
	return ""
}

// checkPublished adds why archives that are meant to be published are not.
func (r *Reporter) checkPublished(st *state.State, found *findings) {
	explained := map[string]bool{}
	for _, beat := range r.gateways.publishing() {
		for _, id := range beat.Publishes {
			if why := r.WhyNotPublished(st.Source(id), beat.Authorizes); why != "" {
				explained[id] = true
				found.add(warning, "Gateway %s does not publish source %s: %s.", beat.Gateway, id, why)
			}
		}
	}
	for _, source := range st.Sources() {
		if heard := r.Conditions.Of(source).Archive; heard != nil && heard.Files == protocol.PublicFiles && !r.SignedPlay && !explained[source.ID] {
			found.add(warning, "Source %s cannot be published: with --files public %s.", source.ID, needsSignedPlay)
		}
	}
}
