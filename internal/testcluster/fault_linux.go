package testcluster

import (
	"bufio"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

func needLinux(testing.TB) {}

// farSocket names the open socket at the other end of a connection on loopback, or returns "".
func farSocket(conn net.Conn) string {
	table, err := os.Open("/proc/net/tcp")
	if err != nil {
		return ""
	}
	defer table.Close()
	ends := fmt.Sprintf(":%04X 0100007F:%04X ", conn.RemoteAddr().(*net.TCPAddr).Port, conn.LocalAddr().(*net.TCPAddr).Port)
	for lines := bufio.NewScanner(table); lines.Scan(); {
		if strings.Contains(lines.Text(), ends) {
			if inode := strings.Fields(lines.Text())[9]; inode != "0" {
				return "socket:[" + inode + "]"
			}
		}
	}
	return ""
}

func hasSocket(pid int, socket string) bool {
	files, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", pid)) // the pattern is well formed
	for _, file := range files {
		if target, _ := os.Readlink(file); target == socket {
			return true
		}
	}
	return false
}

// FillDisk makes every write of the running process fail beyond a file's first
// kilobyte, until FreeDisk or a restart.
func (p *Process) FillDisk() { p.limitFiles(1 << 10) }

// FreeDisk undoes FillDisk.
func (p *Process) FreeDisk() { p.limitFiles(unix.RLIM_INFINITY) }

func (p *Process) limitFiles(size uint64) {
	p.t.Helper()
	var limit unix.Rlimit
	err := unix.Prlimit(p.PID(), unix.RLIMIT_FSIZE, nil, &limit)
	if limit.Cur = min(size, limit.Max); err == nil {
		err = unix.Prlimit(p.PID(), unix.RLIMIT_FSIZE, &limit, nil)
	}
	if err != nil {
		p.t.Fatalf("limit the files of %s: %v", p.ID, err)
	}
}
