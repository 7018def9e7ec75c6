// Package replicator holds the rules of a replica's life, and turns a
// cluster's state and target into the next safe moves.
//
// It is pure: no network, disk, clock or randomness. [Next] proposes steps.
// Whoever owns the state checks each again with [Title.Start] when it commits
// it, and later records the agent's answer with [Title.Finish].
package replicator
