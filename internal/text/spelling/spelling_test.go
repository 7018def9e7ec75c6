package spelling

import "testing"

const composed, decomposed, mixed = "\u00e9t\u00e9", "e\u0301te\u0301", "\u00e9te\u0301"

func TestAnExactNameComesFirstAndAnyOtherSpellingFindsOne(t *testing.T) {
	var x Index
	expect := func(want ...string) {
		t.Helper()
		for i, name := range []string{composed, decomposed, mixed} {
			if got := x.Resolve(name); got != want[i] {
				t.Errorf("%+q gives %+q, want %+q", name, got, want[i])
			}
		}
	}
	x.Set(composed, true)
	x.Set(composed, true)
	expect(composed, composed, composed)
	x.Set(decomposed, true)
	expect(composed, decomposed, decomposed)
	x.Set(composed, false)
	x.Set(mixed, false)
	expect(decomposed, decomposed, decomposed)
	x.Set(decomposed, false)
	expect(composed, decomposed, mixed)
}

func TestAnASCIIOrExactNameIsResolvedWithoutAllocating(t *testing.T) {
	var x Index
	x.Set(decomposed, true)
	if n := testing.AllocsPerRun(10, func() { x.Resolve(x.Resolve(decomposed)); x.Resolve("film") }); n != 0 {
		t.Errorf("it allocates %v times", n)
	}
}
