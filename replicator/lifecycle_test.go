package replicator

import (
	"testing"

	"example.com/vodplane/internal/cluster"
)

func TestOnlyASpareReplicaCanBeErasedAndOnlyACopyMakesOne(t *testing.T) {
	for class := cluster.Absent; class <= cluster.Spare; class++ {
		for _, e := range []event{copied, retired, unwatched, reclaimed, setAside, erased} {
			next, err := classAfter(class, e)
			switch {
			case err != nil && next != class:
				t.Errorf("%s, %s: a refusal changed the class", class, e)
			case err == nil && next == cluster.Absent && (class != cluster.Spare || e != erased):
				t.Errorf("%s, %s: the replica is gone", class, e)
			case err == nil && class == cluster.Absent && e != copied:
				t.Errorf("%s, %s: a replica came from nothing", class, e)
			}
		}
	}
}
