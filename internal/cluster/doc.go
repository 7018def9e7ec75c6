// Package cluster is the model that controllers and agents share: titles,
// sources and their kinds, replicas, moves and targets, and what can be read off
// them, such as how many copies count. Its structs are what the controller's
// state machine stores, so their JSON is a stored format.
//
// The rules that choose moves and apply them are in package replicator.
package cluster
