package textfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/internal/units"
)

type named struct {
	ID string `json:"id"`
}

type item struct {
	named
	Size    units.Bytes        `json:"size"`
	CPU     units.Millicores   `json:"cpu"`
	Period  time.Duration      `json:"plan_period"`
	Start   time.Time          `json:"start"`
	Rate    float64            `json:"rate"`
	Copies  *int8              `json:"copies,omitempty"`
	Seed    uint64             `json:"seed"`
	Tape    bool               `json:"tape"`
	Weights map[string]float64 `json:"weights"`
	Raw     json.RawMessage    `json:"raw"`
	Address netip.Addr         `json:"address"`
	Hidden  int                `json:"-"`
}

type document struct {
	Items []item `json:"items"`
}

func TestJSONAndYAMLGiveTheSameValues(t *testing.T) {
	want := document{[]item{{
		named: named{"007"}, Size: 2 * units.TiB, CPU: 500, Period: 90 * time.Minute,
		Start: time.Date(2024, 2, 1, 0, 0, 0, 0, time.UTC), Rate: 1.5, Copies: new(int8(3)), Seed: 1<<64 - 1, Tape: true,
		Weights: map[string]float64{"Up": 1.234, "up": 2}, Raw: json.RawMessage(`{"1":[1.10,"é\"",null]}`),
		Address: netip.MustParseAddr("::1"),
	}, {}}}
	for name, text := range map[string]string{
		"a.json": `{"Items": [{"id": "007", "SIZE": "2TiB", "cpu": 0.5, "planPeriod": "1h30m", "start": "1 Feb 2024",
			"rate": "1,5", "copies": 3.0, "seed": 18446744073709551615, "tape": true, "weights": {"Up": 1.234, "up": "2"},
			"raw": {"1": [1.10, "\u00e9\"", null]}, "address": "::1"}, {"size": 0, "copies": null}]}`,
		"a.yaml": `
items:
  - <<: {id: other, size: 2 TiB}
    id: 007
    cpu: 0,5
    plan-period: 90min
    start: 2024-02-01
    rate: 1,5
    copies: "3"
    seed: 18446744073709551615
    tape: Yes
    weights: {Up: 1.234, up: 2}
    raw: {1: [1.10, é", ~]}
    address: "::1"
  - copies:
---
`,
	} {
		got, err := Unmarshal[document](name, []byte(text))
		if diff := cmp.Diff(want, got, cmp.AllowUnexported(item{}), cmpopts.EquateComparable(netip.Addr{})); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", name, err, diff)
		}
	}
}

func TestErrorsNameTheFileTheLineAndTheCause(t *testing.T) {
	for _, c := range []struct{ name, text, want string }{
		{"a.json", "{\"items\": [\n{\"sise\": 1}]}", `a.json: line 2: items[0]: unknown key "sise": did you mean "size"?`},
		{"a.json", "{\"items\": [],\n\"ITEMS\": []}", `a.json: line 2: key "ITEMS" is repeated`},
		{"a.json", "{\"items\": [\n{},\n]}", `a.json: line 3: not valid JSON`},
		{"a.json", "{\"items\": [\n{}", `a.json: line 2: not valid JSON: unexpected end`},
		{"a.json", " \n", `a.json is empty`},
		{"a.yaml", "# nothing\n", `a.yaml is empty`},
		{"a.yaml", "colour: red", `unknown key "colour": the keys here are items`},
		{"a.yaml", "items:\n- hidden: 1", `unknown key "hidden"`},
		{"a.yaml", "items:\n- {}\n- size: 500", `a.yaml: line 3: items[1].size: "500" needs a unit`},
		{"a.yaml", "items:\n- plan_period: 15", `line 2: items[0].plan_period: "15" needs a unit`},
		{"a.yaml", "items:\n- rate: 1,234", `"1,234" is ambiguous: write 1234 or 1.234`},
		{"a.yaml", "items:\n- rate: .nan", `".nan" is not a number`},
		{"a.yaml", "items:\n- rate: [1]", `expected a single value, found a list`},
		{"a.yaml", "items:\n- copies: 1.5", `not a whole number`},
		{"a.yaml", "items:\n- copies: 300", `too large`},
		{"a.yaml", "items:\n- seed: -1", `must not be negative`},
		{"a.yaml", "items:\n- tape: maybe", `neither true nor false`},
		{"a.yaml", "items:\n- start: 01/02/2024", `write the date as 2024-02-01 or 2024-01-02`},
		{"a.yaml", "items:\n- weights: {a: 1,5}", `weights.5: expected a single value, found nothing`},
		{"a.yaml", "items:\n- weights:\n    a: 1\n    a: 2", `line 4: items[0].weights: key "a" is repeated`},
		{"a.yaml", "items: 3", `expected a list, found "3"`},
		{"a.yaml", "items: []\n---\nitems: []", `line 3: a second document`},
		{"a.yaml", "items: &a [*a]", `aliases expand without end`},
		{"a.yaml", "items:\n\t- id: a", `line 2 is indented with a tab`},
		{"a.yaml", "a:\u00a01\nb: 2", `line 1 has a no-break space`},
	} {
		if _, err := Unmarshal[document](c.name, []byte(c.text)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q: got %v, want %s", c.text, err, c.want)
		}
	}
}

func TestALargeProblemReadsAsEncodingJSONReadsIt(t *testing.T) {
	path := testenv.Shared(t, "reference/fleet.json")
	got, err := Decode[map[string]any](path)
	text, readErr := os.ReadFile(path)
	var want map[string]any
	if err := errors.Join(err, readErr, json.Unmarshal(text, &want)); err != nil {
		t.Fatal(err)
	}
	if !cmp.Equal(want, got) {
		t.Error("the documents differ")
	}
}

func FuzzUnmarshal(f *testing.F) {
	f.Add(`{"items": [{"id": "a\n", "rate": 1e3, "raw": {"a": [true, null]}}]}`)
	f.Add("items:\n- &a {id: x, start: 1 Feb 2024 6:30 pm, rate: '1.234,5'}\n- <<: [*a]\n")
	f.Fuzz(func(t *testing.T, text string) {
		_, _ = Unmarshal[document]("a", []byte(text))
		if raw, err := Unmarshal[json.RawMessage]("a", []byte(text)); err == nil && !json.Valid(raw) {
			t.Errorf("UnmarshalJSON was given %q", raw)
		}
	})
}

func BenchmarkUnmarshal20MB(b *testing.B) {
	text := []byte(`{"items": [{}`)
	for i := 0; len(text) < 20e6; i++ {
		text = fmt.Appendf(text, ",\n"+`{"id":"m%d","rate":20.18298037,"copies":4,"size":"1.5GB"}`, i)
	}
	text = append(text, "]}"...)
	for b.Loop() {
		if _, err := Unmarshal[document]("a.json", text); err != nil {
			b.Fatal(err)
		}
	}
}
