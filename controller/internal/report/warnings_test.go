package report

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"example.com/vodplane/api"
)

// lookEverySecond has a finding present in each second marked x, and marks the seconds in which it is shown.
func lookEverySecond(w *warnings, severity, present string) (shown string, past []api.PastFinding) {
	for i, mark := range present {
		var found findings
		if mark == 'x' {
			found.add(severity, "Source %s has failed %d times.", "d1", i)
		}
		var current []api.Finding
		current, past = w.observe(found, time.Unix(int64(i), 0))
		shown += string(".x"[len(current)])
	}
	return shown, past
}

func TestAFaultIsShownWhileItLastsAndPressureOnlyWhileItPersists(t *testing.T) {
	for _, c := range []struct {
		severity, present, want string
		times                   int
	}{
		{warning, ".x..xxx.", ".x..xxx.", 2},
		{notice, ".x.", ".x.", 0},
		{pressure, "xxx..xx....xxxxx.x.....", ".......................", 0},
		{pressure, "xxxxxxxxxxx..xxx.x...........", "..........xxxxxxxxxxxxxxxxx..", 1},
	} {
		shown, past := lookEverySecond(&warnings{}, c.severity, c.present)
		if shown != c.want || len(past) != min(1, c.times) || c.times > 0 && (past[0].Times != c.times || past[0].Severity != warning) {
			t.Errorf("a %s that is present at\n%s is shown at\n%s, and the history is %+v", c.severity, c.present, shown, past)
		}
	}
}

func TestTheHistoryIsShortAndKeepsAWarningAtItsWorst(t *testing.T) {
	var w warnings
	start := time.Unix(0, 0)
	for i, down := range [][]string{{"d1"}, {"d1", "d2"}, {"d2"}, nil} {
		var found findings
		found.addAbout(down, "source is", "sources are", warning, "%s down (%s).")
		if shown, _ := w.observe(found, start.Add(time.Duration(i)*time.Second)); down != nil && !shown[0].Since.Equal(start) {
			t.Errorf("it is shown as %+v", shown)
		}
	}
	if _, past := w.observe(nil, start.Add(time.Minute)); len(past) != 1 || past[0].Message != "2 sources are down (d1, d2)." || past[0].Until.Sub(past[0].Since) != 3*time.Second {
		t.Errorf("the history is %+v", past)
	}
	for i := range 30 {
		var found findings
		found.add(warning, "Source %s has failed.", fmt.Sprint("d", i))
		w.observe(found, start.Add(time.Minute))
	}
	if _, past := w.observe(nil, start.Add(time.Minute)); len(past) != keptWarnings || past[0].Message != "Source d29 has failed." {
		t.Errorf("the history is %+v", past)
	}
	if _, past := w.observe(nil, start.Add(2*time.Hour)); len(past) != 0 {
		t.Errorf("after two hours the history is %+v", past)
	}
}

func TestAHighShareOfRefusalsIsAWarningUntilItHasHalvedOrStopped(t *testing.T) {
	now := time.Now()
	for name, c := range map[string]struct {
		step  api.AdmissionStep
		age   time.Duration
		shown bool
		want  string
	}{
		"busy":         {step: api.AdmissionStep{Admitted: 950, Saturated: 40, Staging: 10}, want: "5.0% of viewers were refused or delayed within a minute (50 of 1000). Most found every copy busy"},
		"recalls":      {step: api.AdmissionStep{Admitted: 950, Saturated: 10, Staging: 40}, want: "wait for a recall"},
		"unavailable":  {step: api.AdmissionStep{Unavailable: 10}, want: "no source could serve"},
		"a few":        {step: api.AdmissionStep{Admitted: 1, Saturated: 9}},
		"a low share":  {step: api.AdmissionStep{Admitted: 980, Saturated: 20}},
		"falling":      {step: api.AdmissionStep{Admitted: 980, Saturated: 20}, shown: true, want: "2.0%"},
		"halved":       {step: api.AdmissionStep{Admitted: 990, Saturated: 10}, shown: true},
		"a past burst": {step: api.AdmissionStep{Saturated: 1000}, age: 35 * time.Second, shown: true},
	} {
		c.step.Start = now.Add(-c.age)
		var found findings
		checkRefusals(api.Admissions{Steps: []api.AdmissionStep{{Start: now.Add(-2 * time.Minute), Admitted: 1e6}, c.step}}, c.shown, now, &found)
		if (len(found) > 0) != (c.want != "") || c.want != "" && !strings.Contains(found[0].Message, c.want) {
			t.Errorf("%s: the findings are %+v, want %q", name, found, c.want)
		}
	}
}

func TestOneRefusalDoesNotBringBackTheWarningOfABurstThatWasOver(t *testing.T) {
	now := time.Now()
	var found findings
	checkRefusals(api.Admissions{Steps: []api.AdmissionStep{{Start: now.Add(-45 * time.Second), Saturated: 50}, {Start: now, Admitted: 99, Saturated: 1}}}, false, now, &found)
	if len(found) > 0 {
		t.Errorf("the findings are %+v", found)
	}
}
