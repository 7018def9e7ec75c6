package api

import (
	"context"
	"iter"
	"net/http"
	"time"

	"example.com/vodplane/internal/wire/rpc"
)

// Role is what a token may do.
type Role string

// The roles.
const (
	RoleAdmin   Role = "admin"   // everything that a person can do
	RoleRead    Role = "read"    // look, but neither change nor play
	RolePlay    Role = "play"    // start and end streams
	RoleAgent   Role = "agent"   // be a source
	RoleGateway Role = "gateway" // relay streams, for viewers who may play
)

// TokenRequest asks for a new token.
type TokenRequest struct {
	Name string `json:"name" pattern:"^[A-Za-z0-9][A-Za-z0-9._@-]{0,63}$" patternDescription:"1 to 64 letters, digits and . _ @ -"`
	Role Role   `json:"role" enum:"admin,read,play,agent,gateway"`
}

// Token is a credential. Secret is given only once, when the token is created.
type Token struct {
	Name    string    `json:"name"`
	Role    Role      `json:"role" enum:"admin,read,play,agent,gateway"`
	Created time.Time `json:"created"`
	Secret  string    `json:"secret,omitempty"`
}

// KeyRotation asks for a new ticket key.
type KeyRotation struct {
	// RevokeOld makes all earlier tickets invalid at once, which cuts their
	// streams. Otherwise they last for up to a week.
	RevokeOld bool `json:"revoke_old,omitempty"`
}

// Tokens yields the valid tokens, without their secrets.
func (c *Client) Tokens(ctx context.Context) iter.Seq2[Token, error] {
	return list[Token](ctx, c, route("tokens"))
}

// CreateToken returns a new token with its secret.
func (c *Client) CreateToken(ctx context.Context, request TokenRequest) (Token, error) {
	return change[Token](ctx, c, http.MethodPost, route("tokens"), request)
}

// RevokeToken makes a token invalid. The last admin token cannot be revoked.
func (c *Client) RevokeToken(ctx context.Context, name string) error {
	return c.delete(ctx, route("tokens", name))
}

// RotateTicketKey has new tickets signed with a new key.
func (c *Client) RotateTicketKey(ctx context.Context, rotation KeyRotation) error {
	_, err := change[rpc.None](ctx, c, http.MethodPost, route("cluster", "ticket-key"), rotation)
	return err
}
