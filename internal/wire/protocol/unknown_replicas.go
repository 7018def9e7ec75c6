package protocol

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"

	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/problem"
)

// An agent's routes for the replicas that the cluster does not know. A ticket
// follows each, and each answers with a list of UnknownReplica. Agents of level 1 lack them.
const (
	// UnknownReplicasPrefix takes a GET, audits the source, and lists them.
	UnknownReplicasPrefix = "/internal/v1/strays/"
	// PurgePrefix takes a POST of what NewPurge makes, and lists those that it has erased.
	PurgePrefix = "/internal/v1/purge/"
)

// UnknownReplica is a replica that an agent holds although the cluster does not know it.
type UnknownReplica struct {
	Title      string      `json:"title"`
	Generation uint64      `json:"generation"`
	Size       units.Bytes `json:"size"`
	// Digest is zero if the replica is corrupt or unreadable.
	Digest manifest.Digest `json:"digest,omitzero"`
	// Version is Order.Version.
	Version manifest.Digest `json:"version,omitzero"`
}

// NewPurge returns the body of a purge, and its checksum. That stands for the
// title in the ticket and the URL, so the ticket erases these generations and no others.
func NewPurge(generations []uint64) (body []byte, checksum string) {
	body, _ = json.Marshal(generations) // plain data
	return body, purgeChecksum(body)
}

// OpenPurge undoes NewPurge.
func OpenPurge(body []byte, checksum string) (generations []uint64, err error) {
	if purgeChecksum(body) != checksum || json.Unmarshal(body, &generations) != nil {
		return nil, problem.New(problem.BadTicket, "the ticket is not valid for this list of replicas")
	}
	return generations, nil
}

func purgeChecksum(body []byte) string {
	sum := sha256.Sum256(body)
	return hex.EncodeToString(sum[:])
}
