package admission

import (
	"math"
	"slices"
	"time"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/partial"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/wire/protocol"
)

// A viewer of a title that only an archive serves goes to the title's home disk, which keeps
// what they read. They may seek to bytes that it lacks, so the stream is reserved at both.

// maxHomesTried is how many sources may turn a viewer away before the archive itself
// serves them. The fault may then lie between the disks and the archive.
const maxHomesTried = 2

// route is where a viewer is sent. archive is set if the holder is a home disk, which reads from there.
type route struct {
	holder
	archive *sourceEntry
}

// route is choose, with a home disk in front of an archive where there is one.
func (l *Ledger) route(entry *titleEntry, r *Request, now time.Time) (route, ResultCode) {
	chosen, result := l.choose(entry, r, now)
	if result == Admitted && !chosen.source.IsArchive() || result == Saturated || !l.wantsHome(entry, r, now) {
		return route{holder: chosen}, result
	}
	archive, reachable := chosen.sourceEntry, result == Admitted && chosen.fresh(now)
	if result != Admitted {
		i := slices.IndexFunc(entry.holders, func(h holder) bool { return h.source.IsArchive() })
		if i < 0 || r.Avoid != "" || len(r.Failed) > 0 {
			return route{}, result
		}
		archive = entry.holders[i].sourceEntry
	}
	if home := l.home(entry, r, reachable, now); home != nil && archive.source.FeedsPartialCopies() {
		return route{holder{home, cluster.Active}, archive}, Admitted
	}
	return route{holder: chosen}, result
}

func (l *Ledger) wantsHome(entry *titleEntry, r *Request, now time.Time) bool {
	onDisk := func(h holder) bool { return !h.source.IsArchive() && h.tier(now) < tierSilent }
	return l.config.PartialCopies() && max(r.Bounces, len(r.Failed)) < maxHomesTried && !slices.ContainsFunc(entry.holders, onDisk)
}

// home returns the first of a title's homes that can take a viewer, or nil.
// Unless the archive is reachable, only one that has some of the title is of use.
func (l *Ledger) home(entry *titleEntry, r *Request, reachable bool, now time.Time) (best *sourceEntry) {
	title, nearest := partial.KeyOf(entry.title.Name()), math.Inf(1)
	for id, a := range l.sources {
		if !a.canBeHome(now) || id == r.Avoid || slices.Contains(r.Failed, id) || !reachable && !a.mayKeep(entry, title) {
			continue
		}
		distance := partial.Distance(title, partial.Disk{ID: id, Storage: a.source.Capacity})
		if distance >= nearest {
			continue
		}
		if factor, _ := a.loadFactor(l.needOn(entry, a)); factor <= 1 || r.Unreserved {
			best, nearest = a, distance
		}
	}
	return best
}

func (a *sourceEntry) canBeHome(now time.Time) bool {
	return a.source.KeepsPartialCopies() && a.source.Open() && a.fresh(now)
}

func (a *sourceEntry) mayKeep(entry *titleEntry, title partial.Key) bool {
	return a == entry.lastHome || a.kept.MayHave(title)
}

// maxKeepers bounds the disks that are asked about one title. The filters of large disks may claim any.
const maxKeepers = 8

// Keepers returns the disks that may have a partial copy of a title, its nearest home first.
func (l *Ledger) Keepers(title string, now time.Time) (keepers []*state.Source) {
	l.mu.Lock()
	defer l.mu.Unlock()
	entry := l.entry(title)
	if entry == nil {
		return nil
	}
	var disks []partial.Disk
	key := partial.KeyOf(entry.title.Name())
	for id, a := range l.sources {
		if a.fresh(now) && a.mayKeep(entry, key) {
			disks = append(disks, partial.Disk{ID: id, Storage: a.source.Capacity})
		}
	}
	for _, disk := range partial.Homes(entry.title.Name(), disks)[:min(len(disks), maxKeepers)] {
		keepers = append(keepers, l.sources[disk.ID].source)
	}
	return keepers
}

func (a *sourceEntry) usedBehindHomes() resource.Vector {
	if a.behindHomes == nil {
		return resource.Vector{}
	}
	return a.behindHomes.reported.Add(a.behindHomes.reserved)
}

// setThrough enters what a disk's streams reserve at each archive, in the place of what it said before.
func (l *Ledger) setThrough(disk *sourceEntry, through map[string]resource.Vector) {
	for archive, need := range disk.through {
		archive.reported = archive.reported.Sub(need)
	}
	disk.through = nil
	for id, need := range through {
		if archive := l.sources[id]; archive != nil && archive.behindHomes != nil {
			if disk.through == nil {
				disk.through = map[*sourceEntry]resource.Vector{}
			}
			behind := archive.behindHomes
			disk.through[behind], behind.reported = need, behind.reported.Add(need)
		}
	}
}

// ServesAsHome is Serves for a viewer who was sent to a home disk.
func (l *Ledger) ServesAsHome(title, source string, now time.Time) (*state.Title, *state.Source) {
	l.mu.Lock()
	defer l.mu.Unlock()
	entry, a := l.entry(title), l.sources[source]
	if entry == nil || a == nil || !a.canBeHome(now) || len(entry.holders) == 0 {
		return nil, nil
	}
	return entry.title, a.source
}

// Home returns the disk that a title's next viewer would be sent to as its home, and
// the archive that it would read from. They are empty if the viewer would go elsewhere.
func (l *Ledger) Home(title string, now time.Time) (disk, archive string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if entry := l.entry(title); entry != nil {
		if chosen, _ := l.route(entry, &Request{}, now); chosen.archive != nil {
			return chosen.source.ID, chosen.archive.source.ID
		}
	}
	return "", ""
}

// HomeNews returns what a source's heartbeat is answered with, or nil if it keeps no partial copies.
func (l *Ledger) HomeNews(source string) *protocol.HomeNews {
	l.mu.Lock()
	defer l.mu.Unlock()
	if a := l.sources[source]; a == nil || !a.source.KeepsPartialCopies() || !l.config.PartialCopies() {
		return nil
	}
	return &protocol.HomeNews{Archives: l.archiveURLs, Withdrawals: l.withdrawals}
}

// noteSourceChange keeps up what homes are told. Either state may be nil.
func (l *Ledger) noteSourceChange(before, after *state.Source) {
	if before != nil && after != nil && before.Mode != after.Mode {
		l.withdrawals++
	}
	if after != nil && after.IsArchive() && l.sources[after.ID].behindHomes == nil {
		l.sources[after.ID].behindHomes = new(sourceEntry)
	}
	if before != nil && before.IsArchive() || after != nil && after.IsArchive() {
		l.archiveURLs = map[string]string{} // the old map may be on its way to an agent
		for id, a := range l.sources {
			if a.source.FeedsPartialCopies() {
				l.archiveURLs[id] = a.source.URL
			}
		}
	}
}
