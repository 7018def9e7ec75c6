// Package forecast predicts each title's requests and viewing time.
//
// A title's history is its requests counted with eight half-lives, from four
// seconds to three months. Each count gives a rate, and the forecast is a
// weighted sum of them, whose weights are learned from all titles together.
// Nothing depends on how often demand is observed, so the same code follows a
// crowd by the second and a catalogue by the week.
package forecast

import (
	"math"
	"time"
)

const (
	scales = 8
	// Each scale's half-life is eight times the one before.
	shortestHalfLife = 4 // seconds
	// negligible is the share of a count below which it is forgotten.
	negligible = 1e-12
)

// Memory is the longest half-life.
const Memory = shortestHalfLife * time.Second << (3 * (scales - 1))

// lifetime returns the mean time for which a scale remembers a request, in seconds.
func lifetime(scale int) float64 { return shortestHalfLife / math.Ln2 * float64(int(1)<<(3*scale)) }

// fading returns what is left on each scale of a request of the given age.
func fading(age time.Duration) (left [scales]float64) {
	x := math.Exp(-max(0, age.Seconds()) / lifetime(scales-1))
	for k := scales - 1; k >= 0 && x > negligible; k-- {
		left[k] = x
		x *= x
		x *= x
		x *= x
	}
	return left
}

// Span is a stretch of time.
type Span struct {
	From time.Time `json:"from"`
	To   time.Time `json:"to"`
}

func (s Span) seconds() float64 { return s.To.Sub(s.From).Seconds() }

// decayedCount is a count of requests on each scale, as it stood at one time.
type decayedCount struct {
	At     time.Time       `json:"at,omitzero"`
	Counts [scales]float32 `json:"counts"`
}

func (t *decayedCount) at(now time.Time) [scales]float64 {
	counts := fading(now.Sub(t.At))
	for k := range counts {
		counts[k] *= float64(t.Counts[k])
	}
	return counts
}

// add enters requests that fell evenly over a span. Spans may come in any order.
func (t *decayedCount) add(requests float64, over Span) {
	if over.To.After(t.At) {
		for k, count := range t.at(over.To) {
			t.Counts[k] = float32(count)
		}
		t.At = over.To
	}
	for k, left := range fading(t.At.Sub(over.To)) {
		x := over.seconds() / lifetime(k)
		t.Counts[k] += float32(requests * left * -math.Expm1(-x) / x)
	}
}

// History is what is remembered of one title. The zero value is a title that
// nobody has asked for.
type History struct {
	decayedCount
	// Viewing is the mean length of the last Viewings streams.
	Viewing  time.Duration `json:"viewing,omitempty"`
	Viewings int           `json:"viewings,omitempty"`
	// Spared is the share of the title's bit rate that they did not want, weighted by their lengths.
	Spared float32 `json:"spared,omitempty" level:"3"`
}

// addViewings enters n more viewings. Time beyond theirs, even with none, lengthens those that are remembered.
func (h *History) addViewings(n int, total, spared time.Duration) {
	const remembered = 200
	if all := h.Viewings + n; all > 0 && (n > 0 || total > 0) {
		before := float64(h.Viewing) * float64(h.Viewings)
		h.Spared = float32(min(1, (float64(h.Spared)*before+float64(spared))/max(1, before+float64(total))))
		h.Viewing = time.Duration((before + float64(total)) / float64(all))
		h.Viewings = min(all, remembered)
	}
}

// viewing trusts the title's running time until a few streams have ended.
func (h *History) viewing(runningTime time.Duration) time.Duration {
	if h.Viewings == 0 || h.Viewing == runningTime {
		return runningTime
	}
	prior := 1 / float64((1+h.Viewings)*(1+h.Viewings))
	return time.Duration(prior*float64(runningTime) + (1-prior)*float64(h.Viewing))
}

// Taken returns the share of the title's bit rate that a stream is expected to take.
// It counts one viewer of the top rendition more, so that the first few do not decide.
func (h *History) Taken() float64 {
	return 1 - float64(h.Spared)*float64(h.Viewings)/float64(h.Viewings+1)
}
