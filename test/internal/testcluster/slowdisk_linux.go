package testcluster

import (
	"runtime"
	"sync"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// notification and verdict are struct seccomp_notif and seccomp_notif_resp of seccomp_unotify(2).
type (
	notification struct {
		id uint64
		_  [72]byte
	}
	verdict struct {
		id    uint64
		_     [12]byte
		flags uint32
	}
)

// delayFlushes has the kernel hold each fsync and fdatasync of the processes that the calling goroutine
// starts from now on for as long as delay says, until done is closed. That works for any
// binary, and needs no privileges. The goroutine keeps its thread, and must outlive those processes.
func delayFlushes(delay func() time.Duration, done <-chan struct{}) error {
	runtime.LockOSThread() // for good, since a filter cannot be taken off
	if err := unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0); err != nil {
		return err
	}
	filter := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS}, // the number of the call
		{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: unix.SYS_FSYNC, Jt: 2},
		{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: unix.SYS_FDATASYNC, Jt: 1},
		{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ALLOW},
		{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_USER_NOTIF},
	}
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	const flags = unix.SECCOMP_FILTER_FLAG_NEW_LISTENER | unix.SECCOMP_FILTER_FLAG_SPEC_ALLOW
	listener, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, flags, uintptr(unsafe.Pointer(&program)))
	if errno != 0 {
		return errno
	}
	go answerFlushes(int(listener), delay, done)
	return nil
}

func answerFlushes(listener int, delay func() time.Duration, done <-chan struct{}) {
	var held sync.WaitGroup
	defer func() { held.Wait(); _ = unix.Close(listener) }()
	// Either call fails if the flush was interrupted meanwhile, and that flush then comes again.
	ioctl := func(request uintptr, argument unsafe.Pointer) bool {
		_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(listener), request, uintptr(argument))
		return errno == 0
	}
	for {
		select {
		case <-done:
			return
		default:
		}
		ready, flush := []unix.PollFd{{Fd: int32(listener), Events: unix.POLLIN}}, notification{}
		if _, _ = unix.Poll(ready, 500); ready[0].Revents&unix.POLLIN != 0 && ioctl(unix.SECCOMP_IOCTL_NOTIF_RECV, unsafe.Pointer(&flush)) {
			held.Go(func() {
				time.Sleep(delay())
				ioctl(unix.SECCOMP_IOCTL_NOTIF_SEND, unsafe.Pointer(&verdict{id: flush.id, flags: unix.SECCOMP_USER_NOTIF_FLAG_CONTINUE}))
			})
		}
	}
}
