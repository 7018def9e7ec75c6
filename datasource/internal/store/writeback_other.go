//go:build !linux

package store

import (
	"os"

	"example.com/vodplane/internal/units"
)

// startWriteback leaves it to the system, which takes no such hint.
func startWriteback(*os.File, units.Bytes, units.Bytes) {}
