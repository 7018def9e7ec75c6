package playback

import (
	"slices"
	"sync"

	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/wire/protocol"
)

// maxNotices bounds the streams that wait for one agent.
const maxNotices = 10_000

// notices is, by source, streams of which the agent is told at its next heartbeat.
type notices struct {
	mu      sync.Mutex
	streams map[string][]ticket.StreamID
}

func (n *notices) add(source string, id ticket.StreamID) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.streams == nil {
		n.streams = map[string][]ticket.StreamID{}
	}
	if len(n.streams[source]) < maxNotices {
		n.streams[source] = append(n.streams[source], id)
	}
}

func (n *notices) take(source string) []ticket.StreamID {
	n.mu.Lock()
	defer n.mu.Unlock()
	streams := n.streams[source]
	delete(n.streams, source)
	return streams
}

// ToEnd returns the streams that a heartbeat's agent must end: those that it
// names and that were ended elsewhere, and those that it could not be told of.
func (s *Service) ToEnd(beat protocol.Heartbeat) []ticket.StreamID {
	return append(s.toEnd.take(beat.Source), s.EndedAmong(slices.Concat(beat.Started, beat.Rerouted))...)
}

// ToRelease returns the streams of a heartbeat's agent that have gone on elsewhere.
func (s *Service) ToRelease(beat protocol.Heartbeat) []ticket.StreamID {
	return s.toRelease.take(beat.Source)
}

// EndedAmong returns those of some streams that were ended, and overwrites the list.
func (s *Service) EndedAmong(ids []ticket.StreamID) []ticket.StreamID {
	return slices.DeleteFunc(ids, func(id ticket.StreamID) bool { return !s.ended.Has(id) })
}
