package replay

import (
	"container/list"
	"context"
	"fmt"

	"example.com/vodplane/internal/cluster/partial"
	"example.com/vodplane/internal/units"
)

// sliceCache is a caching proxy, such as nginx with slice: one LRU cache of
// pieces, as large as all disks together. It has no limit of bandwidth.
type sliceCache struct {
	room, used units.Bytes
	order      list.List // of partial.Piece, the latest to be read first
	held       map[partial.Key]*list.Element
	// taken is all that it has ever kept. missedAt, if not nil, has what that was at
	// each piece's last miss, and a piece is kept only if it missed within one room of now.
	taken    units.Bytes
	missedAt map[partial.Key]units.Bytes
}

func (c *sliceCache) read(p partial.Piece) (hit, kept bool) {
	if e := c.held[p.Key]; e != nil {
		c.order.MoveToFront(e)
		return true, false
	}
	if c.missedAt != nil {
		at, missed := c.missedAt[p.Key]
		if c.missedAt[p.Key] = c.taken; !missed || c.taken-at > c.room {
			return false, false
		}
	}
	c.held[p.Key], c.used, c.taken = c.order.PushFront(p), c.used+p.Size, c.taken+p.Size
	for c.used > c.room {
		oldest := c.order.Remove(c.order.Back()).(partial.Piece)
		delete(c.held, oldest.Key)
		c.used -= oldest.Size
	}
	return false, true
}

// runSlices replays the policies slices and slices2, which have no cluster.
func runSlices(ctx context.Context, s Scenario, load *workload, policy string) (result Result, err error) {
	if !s.Archive.Serves {
		return result, fmt.Errorf("the policy %s is a cache in front of an archive that serves viewers: set archive.serves", policy)
	}
	c := sliceCache{room: min(s.Sources.Storage, boundless/units.Bytes(s.Sources.Count)) * units.Bytes(s.Sources.Count), held: map[partial.Key]*list.Element{}}
	if policy == "slices2" {
		c.missedAt = map[partial.Key]units.Bytes{}
	}
	draws := s.viewerDraws()
	for _, r := range load.requests {
		if ctx.Err() != nil {
			return Result{}, ctx.Err()
		}
		var watched, missed, copied units.Bytes
		title := load.titles[r.title]
		for p := range s.drawViewer(draws, load.start.Add(r.at)).pieces(title, load.durations[title], s.Title.Ladder) {
			hit, kept := c.read(p)
			if watched += p.Size; !hit {
				missed += p.Size
			}
			if kept {
				copied += p.Size
			}
		}
		if r.at < s.Warmup {
			continue
		}
		if result.Requests++; missed > 0 {
			result.Missed++
		}
		result.WatchedBytes, result.ArchiveBytes, result.CopiedBytes = result.WatchedBytes+watched, result.ArchiveBytes+missed, result.CopiedBytes+copied
	}
	return result, nil
}
