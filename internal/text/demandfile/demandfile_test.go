package demandfile

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"example.com/vodplane/internal/testenv"
)

const day = 24 * time.Hour

func save(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "demand.csv")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestCountsAndLogsGiveRowsInOrderOfTime(t *testing.T) {
	six := time.Date(2024, 2, 13, 18, 0, 0, 0, time.UTC)
	want := History{[]Row{{six, "b", 1}, {six, "a", 1}, {six.Add(time.Hour), "a", 1}}, time.Hour}
	for _, text := range []string{
		"time,title,requests\n2024-02-13T19:00Z,a,1\n2024-02-13T18:00Z,b,1\n2024-02-13T18:00Z,a,1\n",
		"Video ID;Date;Time;Views\nb;13.02.2024;18:00;1\na;13.02.2024;6:00 PM;1\na;13.02.2024;19:00;1\n;Total;;3",
		"date,hour,title\n2024-02-13,18,b\n2024-02-13,18,a\n2024-02-13,19,a",
		"request_id,timestamp,title\n1,1707847200,b\n2,1707847200,a\n3,1707850800,a",
	} {
		if got, err := Read(save(t, text)); err != nil || !cmp.Equal(want, got) {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
}

func TestThePeriodIsTheGridOfTheTimes(t *testing.T) {
	for times, want := range map[string]time.Duration{
		"2024-01-01":                                         day,
		"2024-01-01T10:00":                                   0,
		"2024-01-01 2024-01-03 2024-01-06":                   day,
		"2024-01-01 2024-01-08 2024-01-22":                   7 * day,
		"2024-01-01T10:00 2024-01-01T10:15 2024-01-01T12:00": 15 * time.Minute,
		"2024-03-30T00:00+01 2024-03-31T00:00+01 2024-04-01T00:00+02 2024-04-02T00:00+02": day,
	} {
		got, err := Read(save(t, "date,title,requests\n"+strings.ReplaceAll(times, " ", ",a,1\n")+",a,1"))
		if err != nil || got.Period != want {
			t.Errorf("%s: got %v, %v; want %v", times, got.Period, err, want)
		}
	}
}

func TestBadDemandIsRefusedWithItsCause(t *testing.T) {
	for text, want := range map[string]string{
		"time,title,requests\n":                   "no rows",
		"title,requests\na,1":                     `no column "time"`,
		"time,title,requests\n2024-01-01,a,-1":    `line 2, column "requests": requests cannot be negative`,
		"time,title,requests\n2024-01-01,a":       "empty",
		"time,title,requests\nyesterday,a,1":      "not a date",
		"time,title,reqests\n2024-01-01,a,5":      `name it "requests"`,
		"time,title,Daily views\n2024-01-01,a,50": `name it "requests"`,
	} {
		if _, err := Read(save(t, text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestBadDurationsAreRefusedWithTheirCause(t *testing.T) {
	for text, want := range map[string]string{
		"title,duration\n":                   "no rows",
		"title,duration\na,90":               "needs a unit",
		"title,duration\na,0":                "more than zero",
		"title,duration\na,1h\na,60m\na,30m": `line 4, column "title": "a" has the duration 30m0s here and 1h0m0s above`,
	} {
		if _, err := ReadDurations(save(t, text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestRealDemandGivesItsStatedFigures(t *testing.T) {
	history, err := Read(testenv.Shared(t, "data/youtube-trending/demand.csv.gz"))
	if err != nil || len(history.Rows) != 220_890 || history.Period != day || history.Rows[0].Requests != 77_041 {
		t.Fatalf("got %d rows of %v, %v", len(history.Rows), history.Period, err)
	}
	durations, err := ReadDurations(testenv.Shared(t, "data/youtube-trending/durations.csv.gz"))
	if err != nil || len(durations) != 70_509 || durations["--2ryqz2PKA"] != 2971*time.Second {
		t.Errorf("got %d durations, %v", len(durations), err)
	}
}

func BenchmarkReadRealDemand(b *testing.B) {
	path := testenv.Shared(b, "data/youtube-trending/demand.csv.gz")
	for b.Loop() {
		if _, err := Read(path); err != nil {
			b.Fatal(err)
		}
	}
}
