//go:build !linux

package store

import "os"

func openWithoutLinks(_, _ string) *os.File { return nil }
