package content

import "golang.org/x/sys/unix"

// mapHugePages returns memory in pages of megabytes where the system has them, or nil. A disk takes it
// in one piece, where a direct write of ordinary memory has the kernel pin and list each 4 KiB.
func mapHugePages(size int) (memory []byte, unmap func()) {
	memory, err := unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		return nil, nil
	}
	_ = unix.Madvise(memory, unix.MADV_HUGEPAGE)      // ordinary pages work too
	return memory, func() { _ = unix.Munmap(memory) } // it is a whole mapping
}
