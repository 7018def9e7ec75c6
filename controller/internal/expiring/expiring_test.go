package expiring

import (
	"testing"
	"time"
)

func TestAnEntryLastsForOnePeriodAndNotForThreeHoweverOftenTheMapsAge(t *testing.T) {
	const period = 10 * time.Second
	for every := time.Second; every < 4*period; every += time.Second {
		var g Maps[time.Time, bool]
		start := time.Unix(1_800_000_000, 0)
		for now := start; now.Sub(start) < 10*period; now = now.Add(every) {
			g.Age(now, period)
			g.Recent[now] = true
			for added := start; added.Before(now); added = added.Add(every) {
				if age, kept := now.Sub(added), g.Recent[added] || g.Older[added]; age < period && !kept || age > 3*period && kept {
					t.Fatalf("with a call every %v, an entry of age %v is kept: %v", every, age, kept)
				}
			}
		}
	}
}
