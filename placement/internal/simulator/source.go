package simulator

import "math"

// source keeps the end times of its streams in a binary heap. Streams are
// ended only when a request looks at the source, which keeps each heap small
// and needs no queue of events. Times are stored by their bits, which order as
// the non-negative numbers do and compare without a branch.
type source struct {
	streams int
	ends    []uint64
}

// free ends the streams that are over by now, and returns how many more can start.
func (s *source) free(now float64, counts *Counts) int {
	for at := math.Float64bits(now); len(s.ends) > 0 && s.ends[0] <= at; {
		if len(s.ends) == s.streams {
			counts.Flips++
		}
		counts.Ended++
		s.pop()
	}
	return s.streams - len(s.ends)
}

func (s *source) start(end float64, counts *Counts) {
	s.ends = append(s.ends, 0)
	s.raise(len(s.ends)-1, math.Float64bits(end))
	if len(s.ends) == s.streams {
		counts.Flips++
	}
}

// pop sinks the hole at the top to a leaf, and fills it with the last entry.
func (s *source) pop() {
	ends, last := s.ends, len(s.ends)-1
	hole := 0
	for child := 1; child < last; child = 2*hole + 1 {
		child += int((ends[child+1] - ends[child]) >> 63)
		ends[hole] = ends[child]
		hole = child
	}
	s.raise(hole, ends[last])
	s.ends = ends[:last]
}

func (s *source) raise(hole int, end uint64) {
	ends := s.ends
	for hole > 0 && ends[(hole-1)/2] > end {
		ends[hole] = ends[(hole-1)/2]
		hole = (hole - 1) / 2
	}
	ends[hole] = end
}
