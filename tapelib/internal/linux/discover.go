package linux

import (
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strconv"
	"strings"
)

// changerType is the SCSI peripheral type of a medium changer.
const changerType = "8"

// Discover finds in sysfs the host's only changer, and all its tape drives in
// the kernel's order. If that is not the changer's order, Load says so.
func Discover(sys fs.FS) (changer string, drives []string, err error) {
	var changers []string
	generic, _ := fs.Glob(sys, "class/scsi_generic/sg*") // the pattern is sound
	for _, dir := range generic {
		if kind, err := fs.ReadFile(sys, dir+"/device/type"); err == nil && strings.TrimSpace(string(kind)) == changerType {
			changers = append(changers, "/dev/"+path.Base(dir))
		}
	}
	var numbers []int
	tapes, _ := fs.Glob(sys, "class/scsi_tape/nst*")
	for _, dir := range tapes {
		// A drive's other modes have a letter after the number.
		if number, err := strconv.Atoi(strings.TrimPrefix(path.Base(dir), "nst")); err == nil {
			numbers = append(numbers, number)
		}
	}
	slices.Sort(numbers)
	for _, number := range numbers {
		drives = append(drives, "/dev/nst"+strconv.Itoa(number))
	}
	switch {
	case len(changers) == 0 || len(drives) == 0:
		return "", nil, errors.New("this host shows no tape changer with a drive: check the cables, and that the modules sg and st are loaded")
	case len(changers) > 1:
		return "", nil, fmt.Errorf("this host has several tape changers (%s): name one, and its drives", strings.Join(changers, ", "))
	}
	return changers[0], drives, nil
}
