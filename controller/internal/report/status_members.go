package report

import (
	"context"
	"errors"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/consensus"
	"example.com/vodplane/internal/auth/secrets"
	"example.com/vodplane/internal/cluster/feature"
)

func (r *Reporter) checkMembers(ctx context.Context, status *api.Status, found *findings) {
	if status.Leader == "" {
		found.add(critical, "There is no leader. Viewers are still admitted, but nothing can change until a majority of the controllers is back.")
	}
	members := r.Node.Members()
	statuses, faults := r.Node.Examine(ctx, members)
	expiries := map[string]secrets.Expiry{}
	for i, fault := range faults {
		expiries[members[i].ID] = statuses[i].Certificates
		if errors.Is(fault, consensus.ErrSilent) {
			found.add(warning, "Controller %s does not answer. Restart it, or run: vodplane cluster remove %[1]s", members[i].ID)
		} else if errors.Is(fault, consensus.ErrCutOff) {
			found.add(warning, "Controller %s answers, but the leader cannot reach its Raft port, %s, so it takes no part in changes. Check the network and its --raft-advertise.",
				members[i].ID, members[i].Address)
		} else if fault != nil {
			found.add(warning, "Controller %s %v. It goes on by itself once it can.", members[i].ID, fault)
		} else if took := statuses[i].WriteTime; took >= consensus.SlowWrite {
			found.add(warning, "Controller %s has a slow disk: a write to its Raft log took %s, so changes and elections may be slow. "+
				"Give its --data-dir a faster disk, or one of its own.", members[i].ID, took.Round(100*time.Millisecond))
		} else if !members[i].Voter {
			found.add(notice, "Controller %s is catching up, and has no vote yet.", members[i].ID)
		}
	}
	if status.FeatureLevel < int(feature.Supported) {
		found.addAbout(r.Node.Outdated(ctx, feature.Supported), "controller is", "controllers are", notice,
			"%s not yet upgraded, or not running (%s). Until then the cluster stays at feature level %d.", status.FeatureLevel)
	}
	checkCertificates(found, "controller", expiries, time.Now())
	if status.Paused {
		found.add(warning, "Automatic moves are paused, repairs among them. To go on, run: vodplane cluster resume")
	}
}
