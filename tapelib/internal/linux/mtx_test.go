package linux

import (
	"reflect"
	"testing"
)

func TestStatusIsReadAsMtxPrintsIt(t *testing.T) {
	got, err := parseStatus(`  Storage Changer /dev/sg1:3 Drives, 4 Slots ( 1 Import/Export )
Data Transfer Element 0:Empty
Data Transfer Element 1:Full (Storage Element 3 Loaded):VolumeTag = A00003L9    ` + `
Data Transfer Element 2:Full (Unknown Storage Element Loaded):VolumeTag = A00001L9:AlternateVolumeTag = X
      Storage Element 1:Empty:VolumeTag=    ` + `
      Storage Element 2:Full
      Storage Element 3:Empty
      Storage Element 4 IMPORT/EXPORT:Full :VolumeTag=A00004L9
`)
	want := mtxStatus{
		drives: []element{{}, {number: 1, full: true, barcode: "A00003L9", home: 3}, {number: 2, full: true, barcode: "A00001L9"}},
		slots:  []element{{number: 1}, {number: 2, full: true}, {number: 3}, {number: 4, full: true, barcode: "A00004L9", mail: true}},
	}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Fatalf("got %+v, %v", got, err)
	}
	for drive, want := range map[int]int{1: 3, 2: 1} {
		if slot, err := got.slotFor(got.drives[drive]); slot != want || err != nil {
			t.Errorf("drive %d unloads to slot %d, %v", drive, slot, err)
		}
	}
	if _, err := parseStatus("no such changer"); err == nil {
		t.Error("text without a drive was accepted")
	}
}
