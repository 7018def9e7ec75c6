package liveness

import (
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/wire/protocol"
)

// resize returns the change that brings a source's storage in line with what its
// file system has room for, or nil. Whatever else writes there changes that all
// the time, so a difference counts only if it is large beside the free space.
func resize(s *state.Source, space *protocol.Space) *state.SetUsable {
	if space == nil {
		return nil
	}
	slack := max(space.Free/8, s.Room()/1000)
	switch shrunk, grown := space.Usable < s.Room()-slack, s.Usable != nil && space.Usable > s.Room()+slack; {
	case !shrunk && !grown:
		return nil
	case space.Usable >= s.Capacity:
		return &state.SetUsable{Source: s.ID}
	}
	return &state.SetUsable{Source: s.ID, Usable: &space.Usable}
}
