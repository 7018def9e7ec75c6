package linux

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
)

// element is a drive or a slot, numbered as mtx does.
type element struct {
	number  int
	full    bool
	barcode string // empty if the cartridge has none
	home    int    // for a drive, the slot that its cartridge came from, or 0
	mail    bool   // a slot through which cartridges enter and leave
}

type mtxStatus struct{ drives, slots []element }

var (
	elementLine = regexp.MustCompile(`^\s*(Data Transfer|Storage) Element (\d+)( IMPORT/EXPORT)?:(Full|Empty)(.*)`)
	homeSlot    = regexp.MustCompile(`Storage Element (\d+) Loaded`)
	volumeTag   = regexp.MustCompile(`:VolumeTag ?= ?([^\s:]*)`)
)

// parseStatus reads the output of `mtx status`.
func parseStatus(text string) (s mtxStatus, err error) {
	for line := range strings.Lines(text) {
		m := elementLine.FindStringSubmatch(line)
		if m == nil {
			continue
		}
		e := element{full: m[4] == "Full", mail: m[3] != ""}
		e.number, _ = strconv.Atoi(m[2])
		if home := homeSlot.FindStringSubmatch(m[5]); home != nil {
			e.home, _ = strconv.Atoi(home[1])
		}
		if tag := volumeTag.FindStringSubmatch(m[5]); tag != nil && e.full {
			e.barcode = tag[1]
		}
		if m[1] == "Storage" {
			s.slots = append(s.slots, e)
		} else {
			s.drives = append(s.drives, e)
		}
	}
	if len(s.drives) == 0 {
		return s, fmt.Errorf("mtx status lists no drive: %.200q", text)
	}
	return s, nil
}

// slotFor chooses where to put a drive's cartridge: where it came from, if that is free.
func (s mtxStatus) slotFor(drive element) (number int, err error) {
	for _, slot := range s.slots {
		if !slot.full && !slot.mail && (number == 0 || slot.number == drive.home) {
			number = slot.number
		}
	}
	if number == 0 {
		return 0, errors.New("the library has no empty slot")
	}
	return number, nil
}

// mtx runs one command to its end, as a robot cannot stop halfway through a move.
func mtx(ctx context.Context, changer string, args ...string) (string, error) {
	if err := ctx.Err(); err != nil {
		return "", err
	}
	var stderr bytes.Buffer
	cmd := exec.Command("mtx", append([]string{"-f", changer}, args...)...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w %s", strings.Join(cmd.Args, " "), err, bytes.TrimSpace(stderr.Bytes()))
	}
	return string(out), nil
}
