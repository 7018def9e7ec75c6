// Package tapelib keeps titles on tape. It has two parts, which share a Model
// of the hardware and can be used apart.
//
// A Library, from OpenVirtual or OpenLinux, mounts a Cartridge, which appends,
// verifies, reads and lists archives in an open format that GNU tar restores.
//
// Arrange chooses each title's cartridge and its place there, and Evaluate gives
// the expected time of a recall, for a planned layout or for the present one.
package tapelib
