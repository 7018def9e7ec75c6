package streams

import (
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"example.com/vodplane/datasource/internal/ladder"
	"example.com/vodplane/datasource/internal/pace"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/units"
)

const idle = 30 * time.Second

func newTable(t *testing.T) *Table {
	ended, err := ticket.OpenEnded(t.TempDir(), 10)
	if err != nil {
		t.Fatal(err)
	}
	table := NewTable(resource.Vector{Network: 10 * units.Mbps}, idle, pace.NewLink(pace.Config{}), ended)
	t.Cleanup(table.Close)
	return table
}

func enter(table *Table, serial uint64) (*Stream, error) {
	return table.Enter(&ticket.Ticket{Title: "film", Stream: ticket.NewStreamID(serial, serial), BitRate: 5 * units.Mbps}, 1, ladder.Step{})
}

func TestTheAgentKeepsItsOwnLimitsAndCountsAViewerOnce(t *testing.T) {
	table := newTable(t)
	for i, want := range []struct {
		serial uint64
		err    error
	}{{1, nil}, {1, nil}, {2, nil}, {3, ErrFull}, {2, nil}} {
		if _, err := enter(table, want.serial); !errors.Is(err, want.err) {
			t.Errorf("request %d: got %v, want %v", i, err, want.err)
		}
	}
	if err := table.End(ticket.NewStreamID(2, 2)); err != nil {
		t.Fatal(err)
	}
	if _, err := enter(table, 2); !errors.Is(err, ErrEnded) || table.Used().Streams != 1 {
		t.Errorf("after the end: %v, with %+v", err, table.Used())
	}
}

func TestAStreamLastsWhileARequestIsOpenAndForTheIdleTimeAfter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table, start := newTable(t), time.Now()
		stream, _ := enter(table, 1)
		started, cursor := table.Load(0)
		time.Sleep(100 * time.Second)
		table.Leave(stream, ladder.Step{}, SentPart)
		if err := table.AwaitUnwatched(t.Context(), 1, false); err != nil || time.Since(start) != 100*time.Second+idle {
			t.Errorf("it ended after %v: %v", time.Since(start), err)
		}
		ended, _ := table.Load(cursor)
		if len(started.Started) != 1 || len(ended.Started) != 0 || len(ended.Viewings) != 1 || ended.Viewings[0].Lasted != time.Since(start) || ended.Viewings[0].Stream != started.Started[0] || ended.Used.Streams != 0 {
			t.Errorf("the loads were %+v and %+v", started, ended)
		}
	})
}

func TestOnlyAHurryExcusesAViewerWhoHasHadTheWholeTitle(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table, start := newTable(t), time.Now()
		downloaded, _ := enter(table, 1)
		table.Leave(downloaded, ladder.Step{}, SentWhole)
		again, _ := enter(table, 1)
		time.AfterFunc(time.Second, func() {
			table.Leave(again, ladder.Step{}, SentWhole)
		})
		for _, wait := range []struct {
			skipDownloaded bool
			until          time.Duration
		}{{true, time.Second}, {false, time.Second + idle}} {
			if err := table.AwaitUnwatched(t.Context(), 1, wait.skipDownloaded); err != nil || time.Since(start) != wait.until {
				t.Errorf("with hurry %v it ended after %v: %v", wait.skipDownloaded, time.Since(start), err)
			}
		}
	})
}
