//go:build !linux

package endpoint

func setCork(int, bool) {}
