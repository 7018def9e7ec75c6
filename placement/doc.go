// Package placement decides which sources should hold each title, and which
// of them serves a viewer. It is pure: no network, disk, clock or global
// randomness, so the daemon and the simulators run the same code.
package placement
