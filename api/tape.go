package api

import "context"

// Tape is a tape source's library, as its agent sees it now.
type Tape struct {
	Source     string      `json:"source"`
	Drives     []Drive     `json:"drives"`
	Cartridges []Cartridge `json:"cartridges"`
	// Recalls are in the order in which they should end.
	Recalls []Recall `json:"recalls"`
	// Writes counts the titles that wait to be written, which have WriteSize in all.
	Writes    int   `json:"writes"`
	WriteSize Bytes `json:"write_size"`
	// Spool is the space on the agent's own disk through which titles pass.
	Spool     Bytes `json:"spool"`
	SpoolUsed Bytes `json:"spool_used"`
}

// Drive is one tape drive.
type Drive struct {
	Number    int    `json:"number"`
	State     string `json:"state" enum:"idle,mounting,reading,writing,verifying,scanning,erasing,faulty"`
	Cartridge string `json:"cartridge,omitempty" doc:"The barcode of the cartridge that is in it, or on its way"`
	Title     string `json:"title,omitempty"`
	Failure   string `json:"failure,omitempty" doc:"Why its last job failed"`
}

// Cartridge is one tape cartridge.
type Cartridge struct {
	Barcode string `json:"barcode"`
	// State is "blank" also for a cartridge that the agent has never had to load.
	State    string `json:"state" enum:"blank,open,full,repacking,protected,damaged,missing,foreign,wrong"`
	Capacity Bytes  `json:"capacity"`
	// Used includes Dead, which a repack would free.
	Used   Bytes `json:"used"`
	Dead   Bytes `json:"dead"`
	Titles int   `json:"titles"`
}

// Recall is a title on its way from tape.
type Recall struct {
	Title string `json:"title"`
	Size  Bytes  `json:"size"`
	State string `json:"state" enum:"queued,reading,sending"`
	// Viewer is set if someone waits to watch it.
	Viewer      bool    `json:"viewer"`
	WaitSeconds float64 `json:"wait_seconds" doc:"The estimated time until it is on a disk"`
}

// Tape returns a tape source's drives, cartridges and recalls. Its agent must be up.
func (c *Client) Tape(ctx context.Context, source string) (Tape, error) {
	return get[Tape](ctx, c, route("sources", source, "tape"), nil)
}
