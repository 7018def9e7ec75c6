// Package api is the HTTP interface of a vodplane cluster: its wire types and
// error codes, signed play links, and a client that fails over between
// controllers. A running controller describes the same at /openapi.json.
//
// Structs here may gain fields, so write their literals with field names. A
// field that holds one of a set of words, such as a state, may gain words.
package api

import "example.com/vodplane/internal/units"

// The quantities are int64s, and plain numbers in JSON. They print with their
// units, and a pointer to one is a flag value that reads "500GB" or "1Gbps".
type (
	// Bytes is an amount of data.
	Bytes = units.Bytes
	// BitRate is a rate in bits per second.
	BitRate = units.BitRate
	// Millicores is a share of processor time, in thousandths of a core.
	Millicores = units.Millicores
)

// Page is part of a list. If Next is set, pass it as the cursor to get more.
type Page[T any] struct {
	Items []T    `json:"items"`
	Next  string `json:"next_cursor,omitempty"`
}
