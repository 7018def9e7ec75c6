//go:build !linux

package content

func mapHugePages(int) (memory []byte, unmap func()) { return nil, nil }
