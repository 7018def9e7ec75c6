package placement

import "example.com/vodplane/placement/internal/forecast"

// DemandModel is what the forecast learns from all titles together: the daily
// and weekly rhythm, and how to weigh recent against long-run demand. The zero
// value has seen nothing, and it can be stored as JSON. Its methods are
//
//	Observe(over Span, observations []Observation) // the span that has just passed
//	Import(over Span, observations []Observation)  // another system's records
//	At(now time.Time) *Forecast
//
// A span in which nothing was requested need not be observed.
type DemandModel = forecast.Model

// Span is the time between its fields From and To.
type Span = forecast.Span

// History is what the forecast remembers of one title, in about 70 bytes. The
// zero value is a title that nobody has asked for, and it can be stored as JSON.
type History = forecast.History

// Observation is one title's demand over a span: its Requests, refused ones
// included, and the number and total length of the streams that ended (Viewings
// and Viewed). Its History is brought up to date in place.
type Observation = forecast.Observation

// Forecast is a DemandModel's view at one time. Its methods are
//
//	Of(h *History, runningTime time.Duration) Outlook
//	Rhythm(at time.Time) float64           // demand at a time, over the mean
//	Peak(s Span) float64                   // the most that Rhythm reaches
//	OneRequest(ahead time.Duration) float64 // what a request now adds to a Rate
type Forecast = forecast.Forecast

// Outlook is the forecast for one title: its Rate in requests a second at the
// mean of the rhythm, the Viewing time of a stream, the Silence since its last
// request, and how many requests are Overdue in that silence.
type Outlook = forecast.Outlook
