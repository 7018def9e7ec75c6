package report

import (
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/auth/secrets"
)

// How long before a certificate's end the status speaks of it. A public one
// gets less, since it may last for only weeks and is mostly renewed by a program.
const (
	day                           = 24 * time.Hour
	clusterWarning, publicWarning = 90 * day, 14 * day
	clusterCritical               = 7 * day
)

// agentCertificates is when each source's certificates end, as its agent last said.
type agentCertificates struct {
	mu       sync.Mutex
	bySource map[string]secrets.Expiry
}

// NoteExpiry enters what an agent says of its certificates.
func (r *Reporter) NoteExpiry(source string, expiry secrets.Expiry) {
	r.agents.mu.Lock()
	defer r.agents.mu.Unlock()
	if r.agents.bySource == nil {
		r.agents.bySource = map[string]secrets.Expiry{}
	}
	r.agents.bySource[source] = expiry
}

// ofSources returns the entries of the sources that the cluster has, and forgets the rest.
func (a *agentCertificates) ofSources(st *state.State) map[string]secrets.Expiry {
	a.mu.Lock()
	defer a.mu.Unlock()
	maps.DeleteFunc(a.bySource, func(id string, _ secrets.Expiry) bool { return st.Source(id) == nil })
	return maps.Clone(a.bySource)
}

// checkCertificates warns of the certificates of controllers, or of agents, that end soon.
func checkCertificates(found *findings, kind string, expiries map[string]secrets.Expiry, now time.Time) {
	check := func(end func(secrets.Expiry) time.Time, warn, alarm time.Duration, what, remedy string) {
		var ids []string
		var ends []time.Time
		for id, expiry := range expiries {
			if at := end(expiry); !at.IsZero() && at.Sub(now) < warn {
				ids, ends = append(ids, id), append(ends, at)
			}
		}
		if len(ids) == 0 {
			return
		}
		first := slices.MinFunc(ends, time.Time.Compare)
		severity, verb := warning, "expires"
		if first.Sub(now) < alarm {
			severity = critical
		}
		if first.Before(now) {
			verb = "expired"
		}
		when := fmt.Sprintf("The first %s on %s", verb, first.UTC().Format(time.DateOnly))
		found.addAbout(ids, kind+" needs", kind+"s need", severity, "%[1]s a new %[3]s (%[2]s). %[4]s. %[5]s", what, when, remedy)
	}
	check(func(e secrets.Expiry) time.Time { return e.Cluster }, clusterWarning, clusterCritical, "certificate", "With the folder that init wrote, run: vodplane renew DIR")
	check(func(e secrets.Expiry) time.Time { return e.Public }, publicWarning, 0, "public certificate", "Replace the files that --tls-cert and --tls-key name.")
}
