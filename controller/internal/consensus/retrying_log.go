package consensus

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"example.com/vodplane/internal/clock"
)

// logStore holds Raft's entries, its term and its vote.
type logStore interface {
	raft.LogStore
	raft.StableStore
}

// retryingLog repeats a write that fails, as on a full disk, until it succeeds.
// Given the error, Raft would panic or keep winning elections that it cannot
// use. While there is a fault the node must not speak Raft, so that the others
// take it for down; it goes on admitting viewers.
type retryingLog struct {
	logStore
	writeTimer
	// ctx ends the waiting, and with it the node's part in Raft.
	ctx    context.Context
	logger *slog.Logger

	writing sync.Mutex
	failure atomic.Pointer[error]
}

// fault says why the log cannot be written, or returns nil.
func (l *retryingLog) fault() error {
	if err := l.failure.Load(); err != nil {
		return *err
	}
	return l.stuck()
}

func (l *retryingLog) write(attempt func() error) error {
	l.writing.Lock()
	defer l.writing.Unlock()
	if err := l.fault(); err != nil {
		return err // an earlier write was given up, so no later one may count
	}
	for err := l.time(attempt); err != nil; err = l.time(attempt) {
		err = fmt.Errorf("cannot write its Raft log: %w", err)
		if l.failure.Swap(&err) == nil {
			l.logger.Error("this controller takes no part in changes until its disk can be written; viewers are still admitted", "error", err)
		}
		if !clock.Sleep(l.ctx, 250*time.Millisecond) {
			return err
		}
	}
	if l.failure.Swap(nil) != nil {
		l.logger.Info("the Raft log can be written again")
	}
	return nil
}

func (l *retryingLog) StoreLog(entry *raft.Log) error { return l.StoreLogs([]*raft.Log{entry}) }

func (l *retryingLog) StoreLogs(entries []*raft.Log) error {
	return l.write(func() error { return l.logStore.StoreLogs(entries) })
}

// DeleteRange drops the entries that a snapshot covers a few at a time, the oldest first. In one write
// they would all be in memory, and commits would wait. The log's end must go at once, or a crash could leave a gap.
func (l *retryingLog) DeleteRange(first, last uint64) error {
	const atOnce = 8192
	end, err := l.LastIndex()
	for ; err == nil && last < end && first+atOnce <= last; first += atOnce {
		err = l.write(func() error { return l.logStore.DeleteRange(first, first+atOnce-1) })
	}
	if err != nil {
		return err
	}
	return l.write(func() error { return l.logStore.DeleteRange(first, last) })
}

func (l *retryingLog) Set(key, value []byte) error {
	return l.write(func() error { return l.logStore.Set(key, value) })
}

// SetUint64 hides a write that was given up, because Raft panics if it cannot
// save its term. The fault then stands for good, so nobody hears of that term.
func (l *retryingLog) SetUint64(key []byte, value uint64) error {
	_ = l.write(func() error { return l.logStore.SetUint64(key, value) })
	return nil
}
