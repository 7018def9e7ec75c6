package replicator_test

import (
	"fmt"
	"log"

	"example.com/vodplane/replicator"
)

// A film moves from one disk to another. It is added before it is removed, and
// its old bytes stay until their space is needed.
func ExampleNext() {
	sources := []replicator.Source{{ID: "a", Storage: 10e9}, {ID: "b", Storage: 10e9}}
	film := replicator.Title{
		ID: "film", Size: 4e9, MinCopies: 1,
		Replicas: map[string]replicator.Class{"a": replicator.Active},
		Target:   []string{"b"},
	}
	// Here each move ends at once: a copy takes no time, and nobody is watching.
	ends := map[replicator.Op]replicator.Class{
		replicator.Copy: replicator.Active, replicator.Retire: replicator.Spare,
		replicator.Reclaim: replicator.Active, replicator.Erase: replicator.Absent,
	}
	for {
		moves, err := replicator.Next(sources, []replicator.Title{film})
		if err != nil {
			log.Fatal(err)
		}
		if len(moves) == 0 {
			break
		}
		for _, m := range moves {
			film.Replicas[m.Source] = ends[m.Op]
			fmt.Println(m.Op, m.Title, "on", m.Source)
		}
	}
	fmt.Println(film.Replicas)
	// Output:
	// copy film on b
	// retire film on a
	// map[a:spare b:active]
}
