package ticket

import (
	"encoding/base64"
	"encoding/binary"
	"errors"
)

// StreamID names a stream. Half of it is a serial number, by which the
// controller that made it finds its reservation. The rest is its Viewer.
type StreamID [16]byte

// NewStreamID joins a serial number and a random one.
func NewStreamID(serial, random uint64) (id StreamID) {
	binary.BigEndian.PutUint64(id[:8], serial)
	binary.BigEndian.PutUint64(id[8:], random)
	return id
}

// Serial returns the serial number.
func (id StreamID) Serial() uint64 { return binary.BigEndian.Uint64(id[:]) }

// Viewer is the part of a stream's id that cannot be guessed. A stream that
// takes over from a bounced one has the same, so that ending one ends them all.
type Viewer uint64

// Viewer returns the stream's viewer.
func (id StreamID) Viewer() Viewer { return Viewer(binary.BigEndian.Uint64(id[8:])) }

func (id StreamID) String() string { return base64.RawURLEncoding.EncodeToString(id[:]) }

// MarshalText implements encoding.TextMarshaler.
func (id StreamID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (id *StreamID) UnmarshalText(text []byte) error {
	b, err := base64.RawURLEncoding.AppendDecode(nil, text)
	if err != nil || len(b) != len(id) {
		return errors.New("malformed stream id")
	}
	*id = StreamID(b)
	return nil
}
