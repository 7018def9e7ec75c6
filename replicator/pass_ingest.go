package replicator

import (
	"example.com/vodplane/internal/cluster"
)

// ingest finds the source that a new title is uploaded to.
func (r *round) ingest(t *cluster.Title) {
	if t.Stage == cluster.Ingesting && !t.Copying() {
		r.stall(t, cluster.ForIngest, r.addReplica(t, copyRequest{why: cluster.ForIngest, evicts: rankWatched}))
	}
}
