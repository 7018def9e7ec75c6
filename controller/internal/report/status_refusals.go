package report

import (
	"time"

	"example.com/vodplane/api"
)

// The warning begins when a minute's refusals are both many and a high share. It
// ends at half that share, so that it does not flicker, or once nobody has been refused for refusalsOver.
const (
	refusalSubject = "refusals"
	fewestRefusals = 10
	highRefusals   = 0.03
	refusalsOver   = 30 * time.Second
)

// checkRefusals warns of a high share of viewers whose first answer was no. shown says whether it does already.
func checkRefusals(history api.Admissions, shown bool, now time.Time, found *findings) {
	var sum api.AdmissionStep
	var last time.Time // of the latest step with a refusal
	for _, step := range history.Steps {
		if now.Sub(step.Start) > time.Minute {
			continue
		}
		if step.Saturated+step.Staging+step.Unavailable > 0 {
			if !last.IsZero() && step.Start.Sub(last) >= refusalsOver {
				sum = api.AdmissionStep{} // refusals that were over must not bring the warning back
			}
			last = step.Start
		}
		sum.Admitted, sum.Saturated = sum.Admitted+step.Admitted, sum.Saturated+step.Saturated
		sum.Staging, sum.Unavailable = sum.Staging+step.Staging, sum.Unavailable+step.Unavailable
	}
	refused := sum.Saturated + sum.Staging + sum.Unavailable
	share := float64(refused) / float64(max(1, refused+sum.Admitted))
	begins, lasts := refused >= fewestRefusals && share >= highRefusals, shown && share >= highRefusals/2
	if now.Sub(last) > refusalsOver || !begins && !lasts {
		return
	}
	cause := "Most found every copy busy. If this lasts, add a disk source."
	switch max(sum.Saturated, sum.Staging, sum.Unavailable) {
	case sum.Saturated:
	case sum.Staging:
		cause = "Most had to wait for a recall. If this lasts, add disk space."
	default:
		cause = "Most asked for a title that no source could serve."
	}
	found.add(warning, "%.1f%% of viewers were refused or delayed within a minute (%d of %d). %s", 100*share, refused, refused+sum.Admitted, cause)
	found.last().subject, found.last().extent = refusalSubject, refused
}
