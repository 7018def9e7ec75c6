// Package api is the HTTP interface of a vodplane cluster: its wire types and
// error codes, signed play links, and a client that fails over between
// controllers. A running controller describes the same at /openapi.json.
//
// Structs here may gain fields, so write their literals with field names.
package api

import (
	"example.com/vodplane/internal/resource"
	"example.com/vodplane/internal/units"
)

type (
	// Bytes is an amount of data.
	Bytes = units.Bytes
	// BitRate is a rate in bits per second.
	BitRate = units.BitRate
	// Millicores is a share of processor time, in thousandths of a core.
	Millicores = units.Millicores
	// Resources is an amount of each thing that streams use: Disk and Network
	// bandwidth, Memory, CPU and Streams. In a limit, zero does not bind.
	Resources = resource.Vector
)

// Page is part of a list. If Next is set, pass it as the cursor to get more.
type Page[T any] struct {
	Items []T    `json:"items"`
	Next  string `json:"next_cursor,omitempty"`
}
