package tapelib

import (
	"time"

	"example.com/vodplane/tapelib/internal/recall"
)

type (
	// RecallQueue merges recalls per title, groups them per cartridge and orders
	// them along the tape. Add and Cancel change it, Assign hands out jobs, and Done
	// or Failed ends each. Borrow lends a drive for writing, Withdraw sets a faulty
	// one aside, and Waits and WaitFor estimate.
	// It reads no clock, and is not safe for concurrent use.
	RecallQueue = recall.Queue
	// Recall asks for a title, from any of its copies.
	Recall = recall.Recall
	// Location is where one copy of a title begins.
	Location = recall.Location
	// Job tells a drive to read one copy.
	Job = recall.Job
)

// NewRecallQueue returns an empty queue. Viewers go first, but a recall that has
// waited for patience takes turns with them, so none starves.
func NewRecallQueue(model Model, drives int, patience time.Duration) (*RecallQueue, error) {
	return recall.NewQueue(model, drives, patience)
}
