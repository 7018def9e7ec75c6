package tape

import (
	"cmp"
	"net/http"
	"slices"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/datasource/internal/tape/internal/index"
	"example.com/vodplane/datasource/internal/tape/internal/queue"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/tapelib"
)

// Bounds on a heartbeat.
const (
	maxWaits    = 256
	maxMounted  = 8
	maxBarcodes = 8
)

// queueEstimate is the queue played forward, which takes too long to do for every heartbeat.
type queueEstimate struct {
	made, stale time.Time
	waits       map[string]time.Duration
	lead        time.Duration
	leads       map[string]time.Duration
}

func (c *scheduler) lookAhead(now time.Time) queueEstimate {
	if now.Before(c.queueEstimate.stale) {
		return c.queueEstimate
	}
	lead := func(barcode string, end tapelib.Position) time.Duration {
		return c.queue.WaitFor(now, queue.Recall{Viewer: true, Copies: []queue.Location{{Barcode: barcode, Position: end / 2}}})
	}
	o := queueEstimate{made: now, waits: c.queue.Waits(now), leads: map[string]time.Duration{}}
	var longest tapelib.Position
	for _, d := range c.drives {
		if d.shownBarcode != "" && len(o.leads) < maxMounted {
			end := c.index.Cartridge(d.shownBarcode).End
			o.leads[d.shownBarcode], longest = lead(d.shownBarcode, end), max(longest, end)
		}
	}
	o.lead = lead("some cartridge in its slot", longest)
	o.stale = now.Add(20 * time.Since(now))
	c.queueEstimate = o
	return o
}

// noteSend learns how fast disks take recalled titles. Buffers hide that for a small one.
func (c *scheduler) noteSend(size units.Bytes, took time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if size >= sendStep && took > 0 {
		c.sendRate += (units.BitRate(8*float64(size)/took.Seconds()) - c.sendRate) / 4
	}
}

// listRecalls returns the recalls, with their waits until they are on a disk, soonest first.
func (c *scheduler) listRecalls() ([]api.Recall, queueEstimate, units.BitRate) {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := time.Now()
	o, recalls := c.lookAhead(now), make([]api.Recall, 0, len(c.recalls))
	for name, r := range c.recalls {
		shown := api.Recall{Title: r.replica.Title, Size: r.replica.Size, Viewer: r.viewer, State: "sending"}
		wait := c.sendRate.TimeFor(r.replica.Size - units.Bytes(r.sent.Load()))
		if r.readAt.IsZero() {
			if shown.State = "queued"; r.occupies {
				shown.State = "reading"
			}
			wait += max(0, cmp.Or(o.waits[name], o.lead+c.model.Rate.TimeFor(r.replica.Size))-now.Sub(o.made))
		}
		shown.WaitSeconds = wait.Seconds()
		recalls = append(recalls, shown)
	}
	slices.SortFunc(recalls, func(a, b api.Recall) int {
		return cmp.Or(cmp.Compare(a.WaitSeconds, b.WaitSeconds), cmp.Compare(a.Title, b.Title))
	})
	return recalls, o, c.sendRate
}

func (c *scheduler) listDrives() (drives []api.Drive, spooled units.Bytes) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, d := range c.drives {
		drives = append(drives, api.Drive{Number: d.number, State: d.state, Cartridge: d.shownBarcode, Title: d.title, Failure: d.failure})
	}
	return drives, c.spooled
}

// Status describes the library.
func (s *Source) Status() api.Tape {
	status := api.Tape{Source: s.ControlPlane.Identity().Source, Cartridges: s.listCartridges(), Spool: s.Spool}
	var recalled, fetched units.Bytes
	status.Drives, recalled = s.drives.listDrives()
	status.Recalls, _, _ = s.drives.listRecalls()
	status.Writes, status.WriteSize, fetched = s.writeQueue.totals()
	status.SpoolUsed = recalled + fetched
	return status
}

func (s *Source) serveStatus(w http.ResponseWriter, r *http.Request) {
	var status api.Tape
	_, err := s.ControlPlane.Verify(r, ticket.Inspect)
	if err == nil {
		status = s.Status()
	}
	endpoint.WriteJSON(w, status, err)
}

// Load implements controlplane.Source.
func (s *Source) Load(uint64) (protocol.Load, uint64) {
	recalls, o, sendRate := s.drives.listRecalls()
	tape := &protocol.Tape{Library: s.Kind, Waits: map[string]time.Duration{}, Lead: o.lead, Leads: o.leads, ReadRate: s.model.Rate, SendRate: sendRate}
	for _, r := range recalls {
		if r.Viewer && len(tape.Waits) < maxWaits {
			tape.Waits[r.Title] = units.Seconds(r.WaitSeconds)
		}
	}
	tape.Unfit = map[string][]string{}
	for _, c := range s.listCartridges() {
		switch c.State {
		case "blank":
			tape.Blank++
		case "damaged", string(index.Missing), string(index.Wrong):
			if len(tape.Unfit[c.State]) < maxBarcodes {
				tape.Unfit[c.State] = append(tape.Unfit[c.State], c.Barcode)
			}
		}
	}
	drives, _ := s.drives.listDrives()
	if i := slices.IndexFunc(drives, func(d api.Drive) bool { return d.Failure != "" }); i >= 0 {
		tape.DriveFailure = drives[i].Failure
	}
	return protocol.Load{Tape: tape}, 0
}
