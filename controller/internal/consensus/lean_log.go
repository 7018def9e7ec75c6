package consensus

import (
	"time"

	"github.com/hashicorp/raft"
	"golang.org/x/time/rate"

	"example.com/vodplane/internal/storage/durable"
)

// leanLog keeps the log's file out of the process's resident memory. The file is mapped, and few of its pages
// are read twice, but each would stay: after a large import they come to more than the state. Writes must come one at a time.
type leanLog struct {
	logStore
	path    string
	release rate.Sometimes
}

func newLeanLog(log logStore, path string) *leanLog {
	return &leanLog{log, path, rate.Sometimes{Interval: 2 * time.Second}}
}

func (l *leanLog) StoreLogs(entries []*raft.Log) error {
	l.release.Do(func() { durable.ReleasePagesOf(l.path) })
	return l.logStore.StoreLogs(entries)
}

// DeleteRange reads every page of the range.
func (l *leanLog) DeleteRange(first, last uint64) error {
	defer durable.ReleasePagesOf(l.path)
	return l.logStore.DeleteRange(first, last)
}
