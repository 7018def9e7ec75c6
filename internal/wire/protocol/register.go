package protocol

import (
	"time"

	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/units"
)

// Registration describes an agent. It is sent at the start and before every audit.
type Registration struct {
	Identity
	URL string `json:"url"`
	cluster.KindTag
	Zone    string          `json:"zone,omitempty"`
	Storage units.Bytes     `json:"storage"`
	Limits  resource.Vector `json:"limits"`
	NewDisk bool            `json:"new_disk,omitempty"`
	// Host names the machine, if the host in URL does not.
	Host string `json:"host,omitempty"`
	// Level is the highest feature level that the agent supports.
	Level feature.Level `json:"feature_level,omitempty"`
	// Writable and Copies are cluster.Source's.
	Writable bool `json:"writable,omitempty"`
	Copies   int  `json:"copies,omitempty"`
}

// Path returns the route that the registration is sent to.
func (r Registration) Path() string {
	if r.Other != "" {
		return RegisterKindPath
	}
	return RegisterPath
}

// RegisterResponse answers a Registration with what the source should hold.
type RegisterResponse struct {
	Cluster  string       `json:"cluster"`
	Keys     []ticket.Key `json:"keys"`
	Holdings []Holding    `json:"holdings"`
	// Since is when the source last went up or down. Its audit repeats it.
	Since time.Time `json:"since"`
	// Level is the cluster's.
	Level feature.Level `json:"feature_level,omitempty"`
}

// Holding is one replica that the state knows.
type Holding struct {
	Title      string   `json:"title"`
	Generation uint64   `json:"generation"`
	Cartridges []string `json:"cartridges,omitempty"`
	// Moving marks a replica that is being made or erased, and so may be absent.
	Moving bool `json:"moving,omitempty"`
	// SetAside marks a replica that the state has as corrupt or unreadable. If it is neither, the audit says Intact.
	SetAside bool `json:"set_aside,omitempty"`
	// Interest and Archived are set for a tape source. Archived says that the archives give the title its minimum.
	Interest Interest `json:"interest,omitzero"`
	Archived bool     `json:"archived,omitempty"`
}
