//go:build !linux

package durable

import "go.etcd.io/bbolt"

// ReleasePages does nothing on this system.
func ReleasePages(*bbolt.Tx) {}

// ReleasePagesOf does nothing on this system.
func ReleasePagesOf(string) {}
