package protocol

import (
	"net/netip"
	"time"

	"example.com/vodplane/internal/auth/secrets"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/wire/problem"
)

// A controller's routes for gateways. Each takes a POST, and needs feature level 2.
const (
	GatewayHeartbeatPath = "/internal/v1/gateway/heartbeat" // GatewayHeartbeat → GatewayHeartbeatResponse
	GatewayAdmitPath     = "/internal/v1/gateway/admit"     // Admit → Grant
	GatewayReroutePath   = "/internal/v1/gateway/move"      // RerouteStream → Grant
	GatewayEndPath       = "/internal/v1/gateway/end"       // EndStream → Grant, of which only Refusal is set
	GatewayLocatePath    = "/internal/v1/gateway/locate"    // Locate → Grant
)

// GatewayHeartbeat goes to every controller.
type GatewayHeartbeat struct {
	Gateway string `json:"gateway"`
	// Directory is the checksum of the list of agents that the gateway has.
	Directory uint64 `json:"directory,omitempty"`
	// Rerouted lists streams that the gateway has rerouted. An agent of level 1 cannot be told of their end.
	Rerouted []ticket.StreamID `json:"moved,omitempty"`
	// Fault is why the gateway last gave up on a response, if that was lately.
	Fault        string         `json:"fault,omitempty"`
	Certificates secrets.Expiry `json:"certificates,omitzero"`
	// Publishes lists the archives of --publish, and Authorizes is set with --authorize-url.
	Publishes  []string `json:"publishes,omitempty"`
	Authorizes bool     `json:"authorizes,omitempty"`
}

// GatewayHeartbeatResponse answers a GatewayHeartbeat.
type GatewayHeartbeatResponse struct {
	Membership
	SignedPlay bool `json:"signed_play,omitempty"`
	// Agents has the URL of each source that serves viewers. It is left out if
	// its checksum, Directory, is the one that the gateway sent.
	Agents    map[string]string `json:"agents,omitempty"`
	Directory uint64            `json:"directory"`
	// Ended lists those of the rerouted streams that were ended.
	Ended []ticket.StreamID `json:"ended,omitempty"`
	// Publications answers Publishes. A controller of an earlier release gives none.
	Publications map[string]Publication `json:"publications,omitempty"`
}

// Caller is the viewer for whom a gateway asks. The controller checks the
// viewer's token or link, so a gateway needs no key.
type Caller struct {
	Address       netip.Addr `json:"address,omitzero"`
	Authorization string     `json:"authorization,omitempty"`
	// Link is the query of a signed link.
	Link string `json:"link,omitempty"`
	// SignedPlay and TicketLimit are the gateway's own rules. They add to the controller's.
	SignedPlay  bool `json:"signed_play,omitempty"`
	TicketLimit int  `json:"ticket_limit,omitempty"`
}

// Admit asks for a new stream.
type Admit struct {
	Caller Caller        `json:"caller"`
	Title  string        `json:"title"`
	After  string        `json:"after,omitempty"`
	Wait   time.Duration `json:"wait,omitempty"`
	// Peek reserves nothing, and is no demand.
	Peek bool `json:"peek,omitempty"`
}

// RerouteStream asks for another holder of the version that a stream is reading.
type RerouteStream struct {
	Title string `json:"title"`
	Pass  string `json:"pass"`
	// Avoid lists the sources that have just failed this stream.
	Avoid []string `json:"avoid,omitempty"`
	Peek  bool     `json:"peek,omitempty"`
}

// EndStream ends a stream by its public id.
type EndStream struct {
	Caller Caller `json:"caller"`
	ID     string `json:"id"`
}

// Locate asks for a holder from which a title can be read without a reservation.
type Locate struct {
	Admit
	// Version is zero for the current one.
	Version manifest.Digest `json:"version,omitzero"`
	Avoid   []string        `json:"avoid,omitempty"`
	Start   Start           `json:"start,omitempty"`
	// Voucher is the Pass of a TitleFile's. For a published path it stands in the place of the Caller.
	Voucher string `json:"voucher,omitempty"`
}

// Start says how a viewer of /media began. It is empty for a request that is no new viewer's.
type Start string

// The starts. A viewer who is redirected and then opens the version counts once.
const (
	Redirected Start = "redirected"
	Opened     Start = "opened"
)

// Grant is a gateway's way to a source. The Ticket is for playing, or after a Locate for copying.
type Grant struct {
	// Refusal is the answer for the viewer. An error of the call itself is about the gateway.
	Refusal *problem.Error `json:"refusal,omitempty"`

	// Title is the id as the cluster spells it, and Entry the file that a player opens.
	Title   string          `json:"title,omitempty"`
	Entry   string          `json:"entry,omitempty"`
	Version manifest.Digest `json:"version,omitzero"`
	Stream  ticket.StreamID `json:"stream,omitzero"`
	Source  string          `json:"source,omitempty"`
	Agent   string          `json:"agent,omitempty"`
	Ticket  string          `json:"ticket,omitempty"`
	// SignedPlay is set if the caller needed a token or a link.
	SignedPlay bool `json:"signed_play,omitempty"`
}
