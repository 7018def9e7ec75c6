package viewership

import "time"

// Demand is what viewers asked of one title.
type Demand struct {
	// Requests includes those that were refused, and Saturated counts those
	// that found every copy on disk busy.
	Requests  int `json:"requests,omitempty"`
	Saturated int `json:"saturated,omitempty"`
	// Missed counts those that an archive served. If they found every disk busy, they are among Saturated too.
	Missed int `json:"missed,omitempty"`
	// Viewings streams have ended, which lasted Viewed in all.
	Viewings int           `json:"viewings,omitempty"`
	Viewed   time.Duration `json:"viewed,omitempty"`
	// Spared is the sum of each stream's time, multiplied by the share of the title's bit rate that it did not want.
	Spared time.Duration `json:"spared,omitempty"`
}

func (d *Demand) add(more Demand) {
	d.Requests += more.Requests
	d.Saturated += more.Saturated
	d.Missed += more.Missed
	d.Viewings += more.Viewings
	d.Viewed += more.Viewed
	d.Spared += more.Spared
}

func (t *Tally) addDemand(title string, more Demand) {
	if more == (Demand{}) {
		return
	}
	if t.demand == nil {
		t.demand = map[string]Demand{}
	}
	more.add(t.demand[title])
	t.demand[title] = more
}

// RecordViewing enters a viewer's first stream, which has ended.
func (t *Tally) RecordViewing(title string, lasted time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.addDemand(title, Demand{Viewings: 1, Viewed: lasted})
}

// RecordResumed enters a stream that went on with a viewing which has been recorded.
func (t *Tally) RecordResumed(title string, lasted time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.addDemand(title, Demand{Viewed: max(lasted, 0)})
}

// RecordSpared enters the share of its title's bit rate that a recorded stream did not want.
func (t *Tally) RecordSpared(title string, lasted time.Duration, share float64) {
	if share > 0 {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.addDemand(title, Demand{Spared: time.Duration(min(share, 1) * float64(max(lasted, 0)))})
	}
}

// TakeDemand returns the demand for each title since the last call.
func (t *Tally) TakeDemand() map[string]Demand {
	t.mu.Lock()
	defer t.mu.Unlock()
	taken := t.demand
	t.demand = nil
	return taken
}
