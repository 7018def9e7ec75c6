//go:build !linux

package upstream

import (
	"errors"
	"net"
)

const canSplice = false

func awaitBytes(*net.TCPConn) (int64, error) { return 0, errors.ErrUnsupported }
