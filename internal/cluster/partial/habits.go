package partial

// tracks is how many renditions are told apart. The last is Shared, and the lowest of a long ladder count as one.
const tracks = 16

func (p Piece) track() int {
	if p.Rendition == Shared {
		return tracks - 1
	}
	return min(int(p.Rendition), tracks-2)
}

func (p Piece) parts() int { return max(int(p.Parts), int(p.Part)+1) }

// span returns the first of the MaxParts positions that a piece covers, and the one after its last.
func (p Piece) span() (from, to int) {
	from = int(p.Part) * MaxParts / p.parts()
	return from, max((int(p.Part)+1)*MaxParts/p.parts(), from+1)
}

// renditions is a set of tracks.
type renditions uint16

func (r renditions) with(p Piece) renditions { return r | 1<<p.track() }

func (r renditions) has(track int) bool { return r>>track&1 != 0 }

// kind is 1 for a title that has shown a ladder. Its best rendition shares its viewers, and a single file does not.
func (r renditions) kind() int { return int(min(r&^(1|1<<(tracks-1)), 1)) }

// habits is what viewers read of a title, learned from all titles together,
// because one that is near to giving way has too few viewers to tell.
type habits struct {
	// Viewers came to titles that were known to have a rendition, and Read so many times its size.
	// The read by which a rendition becomes known is left out, or a rare one would seem common.
	Viewers, Read [2][tracks]float64
	// Positions has the reads of each stretch of a rendition, and Mean their mean.
	Positions [MaxParts]float64
	Mean      float64
}

func (h *habits) viewer(known renditions) {
	const keep = 1 - 1./4000 // habits are those of the last few thousand viewers
	for kind := range h.Viewers {
		for track := range tracks {
			h.Viewers[kind][track] *= keep
			h.Read[kind][track] *= keep
			if kind == known.kind() && known.has(track) {
				h.Viewers[kind][track]++
			}
		}
	}
	for i := range h.Positions {
		h.Positions[i] *= keep
	}
	h.Mean *= keep
}

func (h *habits) read(known renditions, p Piece, share float64) {
	if known.has(p.track()) {
		h.Read[known.kind()][p.track()] += share / float64(p.parts())
	}
	for i, to := p.span(); i < to; i++ {
		h.Positions[i] += share
		h.Mean += share / MaxParts
	}
}

// chance returns how often one viewer of a title reads a piece. It starts from one viewer who read everything.
func (h *habits) chance(seen renditions, p Piece) float64 {
	from, to := p.span()
	kind, track := seen.kind(), p.track()
	return (h.Read[kind][track] + 1) / (h.Viewers[kind][track] + 1) * (h.Positions[(from+to)/2] + 1) / (h.Mean + 1)
}
