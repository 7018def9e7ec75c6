//go:build !linux

package testcluster

import (
	"net"
	"testing"
)

func needLinux(t testing.TB) { t.Skip("partitions and full disks need Linux") }

func farSocket(net.Conn) string { return "" }

func hasSocket(int, string) bool { return false }

// FillDisk skips the test.
func (p *Process) FillDisk() { needLinux(p.t) }

// FreeDisk skips the test.
func (p *Process) FreeDisk() { needLinux(p.t) }
