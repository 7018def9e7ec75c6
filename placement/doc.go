// Package placement decides which sources should hold each title, and which
// of them serves a viewer. It is pure: no network, disk, clock or global
// randomness, so the daemon and the simulators run the same code.
//
// Structs here may gain fields, so write their literals with field names.
package placement
