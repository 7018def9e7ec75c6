package serve

import (
	"encoding/binary"
	"net/netip"

	"golang.org/x/sys/unix"
)

// These are the structures of sock_diag(7), which package unix lacks.
type (
	socketID struct {
		SourcePort, DestinationPort [2]byte
		Source, Destination         [16]byte
		Interface                   uint32
		Cookie                      [2]uint32
	}
	diagRequest struct {
		Header                          unix.NlMsghdr
		Family, Protocol, Extensions, _ uint8
		States                          uint32
		ID                              socketID
	}
	diagAnswer struct {
		Header                                      unix.NlMsghdr
		Family, State, Timer, Retransmits           uint8
		ID                                          socketID
		Expires, ReadQueue, WriteQueue, User, Inode uint32
	}
)

const tcpEstablished, noCookie = 1, ^uint32(0)

// socketOwner asks the kernel which user has the TCP socket of this host that is connected from one address to another.
func socketOwner(from, to netip.AddrPort) (user int, known bool) {
	request := diagRequest{Family: unix.AF_INET6, Protocol: unix.IPPROTO_TCP, ID: socketID{Cookie: [2]uint32{noCookie, noCookie}}}
	request.Header = unix.NlMsghdr{Len: uint32(binary.Size(request)), Type: unix.SOCK_DIAG_BY_FAMILY, Flags: unix.NLM_F_REQUEST}
	if from.Addr().Unmap().Is4() {
		request.Family = unix.AF_INET
	}
	binary.BigEndian.PutUint16(request.ID.SourcePort[:], from.Port())
	binary.BigEndian.PutUint16(request.ID.DestinationPort[:], to.Port())
	copy(request.ID.Source[:], from.Addr().Unmap().AsSlice())
	copy(request.ID.Destination[:], to.Addr().Unmap().AsSlice())

	answer, err := askKernel(request)
	// A socket that its process has closed seems to be root's, so only an open one counts.
	return int(answer.User), err == nil && answer.Header.Type == unix.SOCK_DIAG_BY_FAMILY && answer.State == tcpEstablished && answer.Inode != 0
}

func askKernel(request diagRequest) (answer diagAnswer, err error) {
	kernel, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, unix.NETLINK_SOCK_DIAG)
	if err != nil {
		return answer, err
	}
	defer unix.Close(kernel)
	message, _ := binary.Append(nil, binary.NativeEndian, request) // it has a fixed size
	if err := unix.Sendto(kernel, message, 0, &unix.SockaddrNetlink{Family: unix.AF_NETLINK}); err != nil {
		return answer, err
	}
	message = make([]byte, 1024)
	n, _, err := unix.Recvfrom(kernel, message, unix.MSG_DONTWAIT) // the kernel has answered within Sendto
	if err == nil {
		_, err = binary.Decode(message[:n], binary.NativeEndian, &answer)
	}
	return answer, err
}
