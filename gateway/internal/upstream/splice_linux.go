package upstream

import (
	"errors"
	"io"
	"net"

	"golang.org/x/sys/unix"
)

// canSplice is set where package net copies from socket to socket inside the kernel.
const canSplice = true

// awaitBytes waits until a socket has bytes to read, and returns how many.
func awaitBytes(socket *net.TCPConn) (int64, error) {
	raw, err := socket.SyscallConn()
	if err != nil {
		return 0, err
	}
	var arrived int
	var failure error
	err = raw.Read(func(fd uintptr) (done bool) {
		var queued uint32
		queued, failure = unix.IoctlGetUint32(int(fd), unix.SIOCINQ)
		if arrived = int(queued); arrived > 0 || failure != nil {
			return true
		}
		// An empty queue is also what a closed connection has.
		var first [1]byte
		arrived, _, failure = unix.Recvfrom(int(fd), first[:], unix.MSG_PEEK)
		if failure == nil && arrived == 0 {
			failure = io.EOF
		}
		return !errors.Is(failure, unix.EAGAIN)
	})
	if err != nil {
		return 0, err
	}
	return int64(arrived), failure
}
