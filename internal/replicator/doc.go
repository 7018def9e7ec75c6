// Package replicator holds the rules of a replica's life, and turns a
// cluster's state and target into the next safe moves. Its structs are what the
// controller's state machine stores, so their JSON is a stored format. The
// top-level package of this name is its public face.
//
// It is pure: no network, disk, clock or global randomness. [Next] proposes
// steps. The state machine checks each again with [Title.Start] when it commits
// it, and later records the agent's answer with [Title.Finish].
package replicator
