package linux

import (
	"slices"
	"strings"
	"testing"
	"testing/fstest"
)

func TestALibraryIsDiscoveredOnlyIfItIsTheHostsOnlyOne(t *testing.T) {
	sys := fstest.MapFS{
		"class/scsi_generic/sg0/device/type": {Data: []byte("0\n")},
		"class/scsi_tape/nst10/dev":          {}, "class/scsi_tape/nst2/dev": {}, "class/scsi_tape/nst2a/dev": {}, "class/scsi_tape/st2/dev": {},
	}
	if _, _, err := Discover(sys); err == nil || !strings.Contains(err.Error(), "no tape changer") {
		t.Errorf("with no changer: %v", err)
	}
	sys["class/scsi_generic/sg3/device/type"] = &fstest.MapFile{Data: []byte("8\n")}
	if changer, drives, err := Discover(sys); err != nil || changer != "/dev/sg3" || !slices.Equal(drives, []string{"/dev/nst2", "/dev/nst10"}) {
		t.Errorf("it found %s and %v: %v", changer, drives, err)
	}
	sys["class/scsi_generic/sg4/device/type"] = &fstest.MapFile{Data: []byte("8\n")}
	if _, _, err := Discover(sys); err == nil || !strings.Contains(err.Error(), "/dev/sg3, /dev/sg4") {
		t.Errorf("with two changers: %v", err)
	}
}
