package testcluster

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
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
	far, near := conn.RemoteAddr().(*net.TCPAddr), conn.LocalAddr().(*net.TCPAddr)
	inode, err := askInode(far, near)
	if err != nil {
		inode = searchInode(far, near)
	}
	if inode == "0" {
		return ""
	}
	return "socket:[" + inode + "]"
}

// askInode looks one socket up by its two ends, as sock_diag(7) describes. A closed one has inode 0.
func askInode(from, to *net.TCPAddr) (string, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, unix.NETLINK_SOCK_DIAG)
	if err != nil {
		return "", err
	}
	defer func() { _ = unix.Close(fd) }()
	const idAt, inodeAt = unix.NLMSG_HDRLEN + 8, unix.NLMSG_HDRLEN + 68
	message := make([]byte, idAt+48)
	binary.NativeEndian.PutUint32(message, uint32(len(message)))
	binary.NativeEndian.PutUint16(message[4:], unix.SOCK_DIAG_BY_FAMILY)
	binary.NativeEndian.PutUint16(message[6:], unix.NLM_F_REQUEST)
	message[unix.NLMSG_HDRLEN], message[unix.NLMSG_HDRLEN+1] = unix.AF_INET, unix.IPPROTO_TCP
	binary.BigEndian.PutUint16(message[idAt:], uint16(from.Port))
	binary.BigEndian.PutUint16(message[idAt+2:], uint16(to.Port))
	copy(message[idAt+4:], from.IP.To4())
	copy(message[idAt+20:], to.IP.To4())
	binary.NativeEndian.PutUint64(message[idAt+40:], math.MaxUint64) // no cookie
	if _, err := unix.Write(fd, message); err != nil {
		return "", err
	}
	answer := make([]byte, 4096)
	if _, err := unix.Read(fd, answer); err != nil {
		return "", err
	}
	if binary.NativeEndian.Uint16(answer[4:]) != unix.SOCK_DIAG_BY_FAMILY {
		return "", errors.ErrUnsupported
	}
	return fmt.Sprint(binary.NativeEndian.Uint32(answer[inodeAt:])), nil
}

// searchInode is askInode for a kernel that does not answer it. It reads the list of all sockets, which is slow.
func searchInode(from, to *net.TCPAddr) string {
	table, _ := os.ReadFile("/proc/net/tcp") // without it nothing is found
	ends := fmt.Sprintf(":%04X 0100007F:%04X ", from.Port, to.Port)
	for line := range strings.Lines(string(table)) {
		if strings.Contains(line, ends) {
			return strings.Fields(line)[9]
		}
	}
	return "0"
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
