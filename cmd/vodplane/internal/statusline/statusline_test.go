package statusline

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func shown(t *testing.T, terminal bool) string {
	var out strings.Builder
	synctest.Test(t, func(*testing.T) {
		l := start(&out, terminal)
		l.Set("first")
		time.Sleep(5 * time.Second) // on the bubble's clock
		synctest.Wait()
		l.Set("second")
		l.Stop()
	})
	return out.String()
}

func TestALogGetsOnePlainLineForEachChange(t *testing.T) {
	if got, want := shown(t, false), "  2.0s  first\n  5.0s  second\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestATerminalsLineIsRedrawnAndThenErased(t *testing.T) {
	if got := shown(t, true); strings.Contains(got, "\n") || !strings.Contains(got, "\r\x1b[K  0.1s  first\r") || !strings.HasSuffix(got, "\r\x1b[K") {
		t.Errorf("got %q", got)
	}
}
