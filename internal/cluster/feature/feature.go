// Package feature numbers the sets of commands, stored fields and rules that
// the processes of a cluster can have in common. A cluster uses only what its
// committed level has, so that it can be upgraded one process at a time.
package feature

// Level is a feature level. Zero is what a process or a stored state of level 1
// says, since levels were not named then: see OrFirst.
type Level int

// The levels.
const (
	Level1 Level = iota + 1
	// Level2 adds hosts as failure domains, unreadable replicas, repair from
	// the original, storage that a file system cuts short, versions of a title,
	// and archives that adopt files and serve viewers.
	Level2
	// Level3 keeps the copies of a replaced version until the next version has its own,
	// and follows an adopted title when its files are renamed or written again.
	// It adds the renditions of titles, and the quality floor.
	Level3

	// Supported is the highest level that this build has.
	Supported = Level3
)

// OrFirst returns the level, or Level1 for one that was not stated.
func (l Level) OrFirst() Level { return max(l, Level1) }
