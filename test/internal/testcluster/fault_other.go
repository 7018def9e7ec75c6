//go:build !linux

package testcluster

import (
	"errors"
	"net"
	"testing"
	"time"
)

func needLinux(t testing.TB) { t.Skip("partitions and full disks need Linux") }

func farSocket(net.Conn) string { return "" }

func hasSocket(int, string) bool { return false }

func delayFlushes(func() time.Duration, <-chan struct{}) error { return errors.ErrUnsupported }

// FillDisk skips the test.
func (p *Process) FillDisk() { needLinux(p.t) }

// FreeDisk skips the test.
func (p *Process) FreeDisk() { needLinux(p.t) }
