// Package vanishing decides when a title whose files have vanished from a folder or a bucket may be pruned.
//
// A title is due once every scan has missed it for long enough. But a store that loses over half of its titles
// within a day has more likely had an accident than a clean-up, so nothing is due while those titles are missing.
// The loss is measured against what the store had before it, so neither time nor new titles make it seem small.
package vanishing

import (
	"fmt"
	"maps"
	"slices"
	"time"
)

// sudden is the time within which losses count as one. An accident, such as a slow deletion, may span many scans.
const sudden = 24 * time.Hour

// Scan is what a scan of the whole store has found, if it succeeded.
type Scan struct {
	At time.Time
	// Known counts the titles that had come from the store when the scan began, and Vanished names those that it did not find.
	Known    int
	Vanished []string
	// Found counts the titles that it found, new ones included.
	Found int
}

// History is what must be kept from scan to scan, across restarts. The zero value knows of no scan.
type History struct {
	// Losses are in the order of their scans, and have only titles that are still missing.
	Losses []Loss `json:"losses,omitempty"`
	// Found is that of the last scan.
	Found int `json:"found"`
	// Held is the time of the last scan at which pruning was held back. Waiting starts anew
	// from then, since files that are being restored do not all return at once.
	Held time.Time `json:"held,omitzero"`
}

// Loss is the titles that one scan was the first to miss.
type Loss struct {
	At     time.Time `json:"at"`
	Titles []string  `json:"titles"`
	// Among is how many titles the store had before.
	Among int `json:"among"`
}

// Note enters a scan. It returns the titles that have been missing for at least wait, or why none may be pruned.
func (h *History) Note(scan Scan, wait time.Duration) (due []string, held error) {
	h.enter(scan)
	if held = h.suddenLoss(); held != nil {
		h.Held = scan.At
		return nil, held
	}
	for _, loss := range h.Losses {
		if scan.At.Sub(loss.At) >= wait && scan.At.Sub(h.Held) >= wait {
			due = append(due, loss.Titles...)
		}
	}
	return due, nil
}

func (h *History) enter(scan Scan) {
	news := make(map[string]bool, len(scan.Vanished))
	for _, title := range scan.Vanished {
		news[title] = true
	}
	among, kept := scan.Known, h.Losses[:0]
	for _, loss := range h.Losses {
		loss.Titles = slices.DeleteFunc(loss.Titles, func(title string) bool { return !news[title] })
		for _, title := range loss.Titles {
			delete(news, title)
		}
		if among -= len(loss.Titles); len(loss.Titles) > 0 {
			kept = append(kept, loss)
		}
	}
	// Scans that failed, or were of a part, may since have adopted the titles of a wrong store.
	if h.Found > 0 {
		among = min(among, h.Found)
	}
	if h.Losses, h.Found = kept, scan.Found; len(news) > 0 {
		h.Losses = append(h.Losses, Loss{At: scan.At, Titles: slices.Sorted(maps.Keys(news)), Among: max(among, len(news))})
	}
}

func (h *History) suddenLoss() error {
	for i, first := range h.Losses {
		lost := 0
		for _, loss := range h.Losses[i:] {
			if loss.At.Sub(first.At) > sudden {
				break
			}
			lost += len(loss.Titles)
		}
		if 2*lost > first.Among {
			return fmt.Errorf("%d of its %d titles vanished within a day, from %s", lost, max(lost, first.Among), first.At.UTC().Format("2006-01-02 15:04 MST"))
		}
	}
	return nil
}
