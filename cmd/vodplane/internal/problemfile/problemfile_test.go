package problemfile

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"example.com/vodplane/placement"
)

func read(t *testing.T, name, text, storage string, period time.Duration) (File, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	o := Options{Sources: 2, Streams: 10, Period: period}
	if err := o.Storage.Set(storage); err != nil {
		t.Fatal(err)
	}
	return Read(path, o)
}

func TestEveryWayToWriteACatalogueGivesTheSameLoad(t *testing.T) {
	bare := placement.Title{ID: "a", Size: 1.5, Rate: 4, Holding: 1.5}
	bytes := placement.Title{ID: "a", Size: 1.5e9, Rate: 4, Holding: 1.5}
	for _, c := range []struct {
		name, text, storage string
		period              time.Duration
		want                placement.Title
	}{
		{"p.json", `{"Titles": [{"id": "a", "size": 1.5, "rate": 4, "holding": 1.5}]}`, "9", 0, bare},
		{"p", "titles:\n- {id: a, size: 1.5, rate: 4, holding: 1.5}\n", "9", 0, bare},
		{"p", "id,size,rate,holding\na,1.5,4,1.5\n", "9", 0, bare},
		{"p.csv", "\ufeffTitle;Size;Requests;Duration\r\na;1,5;4;1,5\r\n", "9", 0, bare},
		{"p.csv", "id,size,requests,duration\na,1.5GB,4,90m\n", "9GB", time.Hour, bytes},
		{"p.csv", "id,size_mb,requests/hour,duration (min)\na,1500,4,90\n", "9GB", 0, bytes},
		{"p.csv", "id,size,Views per day,runtime\na,1.5 GB,96,1:30:00\n", "9GB", 0, placement.Title{ID: "a", Size: 1.5e9, Rate: 96, Holding: 0.0625}},
		{"p.csv", "id,size,rate,holding,Min Copies,copies,revenue,pins\na,1,2,3,2,1,0.5,d1 d2\n", "9", 0,
			placement.Title{ID: "a", Size: 1, Rate: 2, Holding: 3, MinCopies: 2, Copies: 1, Revenue: 0.5, Pins: []string{"d1", "d2"}}},
	} {
		f, err := read(t, c.name, c.text, c.storage, c.period)
		if err != nil || !reflect.DeepEqual(f.Titles, []placement.Title{c.want}) || len(f.Sources) != 2 {
			t.Errorf("%q: got %+v, %v; want %+v", c.text, f, err, c.want)
		}
	}
}

func TestARateThatIsLeftOutIsNotTakenForZero(t *testing.T) {
	for rate, valid := range map[string]bool{`, "rate": 0`: true, `, "rate": null`: false, "": false} {
		_, err := read(t, "p.json", `{"titles": [{"id": "a", "size": 1, "holding": 1`+rate+`}]}`, "9", 0)
		if valid != (err == nil) || !valid && !strings.Contains(err.Error(), `title "a" has no rate`) {
			t.Errorf("%q: got %v", rate, err)
		}
	}
}

func TestUnitsThatDoNotMatchAreAnErrorAndNoGuess(t *testing.T) {
	for _, c := range []struct{ text, storage, want string }{
		{"id,size,rate,holding\na,1GB,4,1\n", "9", "--storage needs one too"},
		{"id,size,rate,holding\na,1,4,1\n", "9GB", "bare number"},
		{"id,size,rate,holding\na,1GB,4,1\nb,2,4,1\n", "9GB", `line 3, column "size": some cells`},
		{"id,size,rate,holding\na,1,4,90m\n", "9", "--period"},
		{"id,size,requests per day,holding\na,1,4,90\n", "9", "needs a unit"},
		{"id,size,rate,holding\na,1 parsec,4,1\n", "9", `line 2, column "size"`},
		{"id,size,holding\na,1,1\n", "9", `no column "rate"`},
		{"id,size,rate,holding\n", "9", "no titles"},
	} {
		if _, err := read(t, "p.csv", c.text, c.storage, 0); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q: got %v, want %q", c.text, err, c.want)
		}
	}
}

func TestACatalogueMayComeFromAPipe(t *testing.T) {
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	fmt.Fprint(w, "id;size;rate;holding\na;1,250;4;1\nb;0,5;4;1\n")
	w.Close()
	f, err := Read(fmt.Sprintf("/dev/fd/%d", r.Fd()), Options{Streams: 10, Storage: Size{Value: 9, Given: true}})
	if err != nil || len(f.Titles) != 2 || f.Titles[0].Size != 1.25 {
		t.Errorf("got %+v, %v", f, err)
	}
}
