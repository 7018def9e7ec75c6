package library

import (
	"errors"
	"io"
	"testing"
	"testing/fstest"
)

func TestAFileIsReadUpToItsEndBeforeTheVerdictAndNeverWholeAfterABadOne(t *testing.T) {
	for _, verdict := range []error{nil, errors.New("it is still being written")} {
		asked := false
		file, err := heldBack{fstest.MapFS{"film": {Data: []byte("0123456789")}}, func() error {
			asked = true
			return verdict
		}}.Open("film")
		if err != nil {
			t.Fatal(err)
		}
		if _, err := io.ReadFull(file, make([]byte, 9)); err != nil || asked {
			t.Errorf("its start has waited for the verdict, or gives %v", err)
		}
		if n, err := file.Read(make([]byte, 1)); !errors.Is(err, verdict) || (n == 1) != (verdict == nil) {
			t.Errorf("after the verdict %v, its end gives %d bytes and %v", verdict, n, err)
		}
	}
}
