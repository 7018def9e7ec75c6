package replicator

import (
	"time"

	"example.com/vodplane/internal/cluster"
)

// A replica that cannot be read gets this long to come back before it is
// erased. A library has more ways to be out of action for a while than a disk.
const unreadableOnDisk, unreadableInArchive = 30 * time.Second, time.Hour

// replaceCorrupt erases the replicas that are corrupt or have stayed unreadable, so that their sources can take good ones.
func (r *round) replaceCorrupt(t *cluster.Title) {
	for _, replica := range t.Replicas {
		if replica.Sound() {
			continue
		}
		s, grace := r.budget(replica.Source), unreadableOnDisk
		if s.HasLibrary() {
			grace = unreadableInArchive
		}
		hopeless := replica.Corrupt || s.Up && !t.Copying() && r.Now.After(cluster.Later(replica.Unreadable, s.Since).Add(grace))
		if hopeless && s.Mode != cluster.Maintenance {
			r.start(t, cluster.Move{Op: cluster.Erase, Source: replica.Source, Reason: cluster.Damaged}, "")
		}
	}
}
