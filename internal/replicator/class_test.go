package replicator

import "testing"

func TestOnlyASpareReplicaCanBeErasedAndOnlyACopyMakesOne(t *testing.T) {
	for class := Absent; class <= Spare; class++ {
		for _, e := range []event{copied, retired, unwatched, reclaimed, spoiled, erased} {
			next, err := class.after(e)
			switch {
			case err != nil && next != class:
				t.Errorf("%s, %s: a refusal changed the class", class, e)
			case err == nil && next == Absent && (class != Spare || e != erased):
				t.Errorf("%s, %s: the replica is gone", class, e)
			case err == nil && class == Absent && e != copied:
				t.Errorf("%s, %s: a replica came from nothing", class, e)
			}
		}
	}
}
