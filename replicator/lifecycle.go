package replicator

import (
	"fmt"

	"example.com/vodplane/internal/cluster"
)

// event is something that changes a replica's class.
type event string

const (
	copied    event = "copied"
	retired   event = "retired"
	unwatched event = "left by its last viewer"
	reclaimed event = "reclaimed"
	setAside  event = "found corrupt or unreadable"
	erased    event = "erased"
)

// classAfter is the table of legal changes of class. A replica that is lost, or
// whose title is removed, leaves from any class.
func classAfter(c cluster.Class, e event) (cluster.Class, error) {
	for _, t := range [...]struct {
		from cluster.Class
		on   event
		to   cluster.Class
	}{
		{cluster.Absent, copied, cluster.Active},
		{cluster.Active, copied, cluster.Active}, // onto one more cartridge
		{cluster.Active, retired, cluster.Retiring},
		{cluster.Active, setAside, cluster.Spare},
		{cluster.Retiring, unwatched, cluster.Spare},
		{cluster.Retiring, reclaimed, cluster.Active},
		{cluster.Retiring, setAside, cluster.Spare},
		{cluster.Spare, reclaimed, cluster.Active},
		{cluster.Spare, setAside, cluster.Spare},
		{cluster.Spare, erased, cluster.Absent},
	} {
		if t.from == c && t.on == e {
			return t.to, nil
		}
	}
	return c, fmt.Errorf("a replica that is %s cannot be %s", c, e)
}

// edit is a copy of a title to which a step or an outcome is being applied.
type edit struct{ cluster.Title }

func (t *edit) change(source string, e event) (err error) {
	replica := t.Replica(source)
	if replica.Class, err = classAfter(replica.Class, e); err != nil {
		return err
	}
	if replica.Source = source; replica.Class == cluster.Absent {
		t.Replicas = cluster.Without(t.Replicas, source)
	} else {
		t.Replicas = cluster.With(t.Replicas, replica)
	}
	return nil
}
