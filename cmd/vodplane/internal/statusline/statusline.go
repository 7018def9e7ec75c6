// Package statusline shows what a long computation is doing.
package statusline

import (
	"fmt"
	"io"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/term"
)

// Line is a status and the time since it started. On a terminal it is redrawn
// in place. Elsewhere it is a plain line every few seconds, if it has changed.
type Line struct {
	text  atomic.Pointer[string]
	stop  chan struct{}
	group sync.WaitGroup
}

// Start shows a line on w until Stop.
func Start(w io.Writer) *Line { return start(w, IsTerminal(w)) }

func start(w io.Writer, terminal bool) *Line {
	l := &Line{stop: make(chan struct{})}
	l.Set("starting")
	l.group.Go(func() { l.show(w, terminal) })
	return l
}

// Set replaces the status. It does not wait for the writer.
func (l *Line) Set(text string) { l.text.Store(&text) }

// Stop erases the line from a terminal. Nothing is written after it returns.
func (l *Line) Stop() {
	close(l.stop)
	l.group.Wait()
}

func (l *Line) show(w io.Writer, terminal bool) {
	const erase = "\r\x1b[K"
	began, shown, period := time.Now(), "", 2*time.Second
	if terminal {
		period = 100 * time.Millisecond
		defer fmt.Fprint(w, erase)
	}
	ticker := time.NewTicker(period)
	defer ticker.Stop()
	for stopped := false; !stopped; {
		select {
		case <-l.stop:
			stopped = true
		case <-ticker.C:
		}
		switch text, seconds := *l.text.Load(), time.Since(began).Seconds(); {
		case terminal:
			fmt.Fprintf(w, "%s%5.1fs  %s", erase, seconds, text)
		case text != shown && (!stopped || text != "starting"):
			fmt.Fprintf(w, "%5.1fs  %s\n", seconds, text)
			shown = text
		}
	}
}

// IsTerminal reports whether w is a terminal on which a line can be redrawn.
func IsTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && os.Getenv("TERM") != "dumb" && term.IsTerminal(int(file.Fd()))
}
