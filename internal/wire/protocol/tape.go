package protocol

import (
	"time"

	"example.com/vodplane/internal/units"
)

// TapePrefix starts a tape agent's route for a controller. It takes a GET with
// a ticket that names no title, and answers with an api.Tape.
const TapePrefix = "/internal/v1/tape/"

// Interest is the demand by which a tape source lays a title out.
type Interest struct {
	// Recalls is how many recalls to expect in a day.
	Recalls float64 `json:"recalls,omitempty"`
	// Next lists what the title's viewers go on to.
	Next []PrefetchCandidate `json:"next,omitempty"`
}

// PrefetchCandidate is a title that a share of another's viewers watch next.
type PrefetchCandidate struct {
	Title string  `json:"title"`
	Share float64 `json:"share"`
}

// Library is a kind of tape library.
type Library string

// The kinds of library.
const (
	LinuxLibrary   Library = "linux"
	VirtualLibrary Library = "virtual"
	DemoLibrary    Library = "demo" // a virtual one in a demonstration, which needs no warning
)

// Tape is a tape source's part of a heartbeat. Each list in it is cut to a fixed length.
type Tape struct {
	// Library is empty from an agent of level 1.
	Library Library `json:"library,omitempty"`
	// Waits says how long it will be until the titles that viewers wait for are on a disk.
	Waits map[string]time.Duration `json:"waits,omitempty"`
	// Lead is how long a new viewer would wait for a drive to start reading.
	// Leads has the same by barcode, for cartridges that are in a drive.
	Lead  time.Duration            `json:"lead"`
	Leads map[string]time.Duration `json:"leads,omitempty"`
	// A title is read at ReadRate, and then sent to a disk at SendRate.
	ReadRate units.BitRate `json:"read_rate"`
	SendRate units.BitRate `json:"send_rate"`

	Blank int `json:"blank"`
	// Unfit lists barcodes by state: damaged, missing or wrong.
	Unfit        map[string][]string `json:"unfit,omitempty"`
	DriveFailure string              `json:"drive_failure,omitempty"`
}
