package endpoint

import "golang.org/x/sys/unix"

func setCork(fd int, on bool) {
	value := 0
	if on {
		value = 1
	}
	_ = unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_CORK, value) // without it there are only more packets
}
