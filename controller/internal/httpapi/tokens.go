package httpapi

import (
	"cmp"
	"context"
	"slices"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/access"
	"example.com/vodplane/controller/internal/consensus"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/auth/secrets"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/wire/problem"
)

// keyOverlap is how long a replaced ticket key verifies. It outlasts the ticket of any title under three days long.
const keyOverlap = 7 * 24 * time.Hour

func (s *Server) addTokenRoutes() {
	serve(s, op("GET /v1/tokens", access.Admin, confirmed, "list-tokens", "List the valid tokens"), s.listTokens)
	serve(s, op("POST /v1/tokens", access.Admin, leader, "create-token", "Create a token").creates(), s.createToken)
	perform(s, op("DELETE /v1/tokens/{id}", access.Admin, leader, "revoke-token", "Revoke a token by its name"),
		func(ctx context.Context, in *byID) error {
			return s.Node.Commit(ctx, &state.RevokeToken{Name: in.ID, Keep: string(api.RoleAdmin)})
		})
	perform(s, op("POST /v1/cluster/ticket-key", access.Admin, leader, "rotate-ticket-key", "Sign new tickets with a new key"),
		func(ctx context.Context, in *struct{ Body api.KeyRotation }) error {
			rotate := &state.RotateKey{Secret: secrets.NewKey(), Overlap: keyOverlap}
			if in.Body.RevokeOld {
				rotate.Overlap = 0
			}
			return s.Node.Commit(ctx, rotate)
		})
}

func (s *Server) listTokens(_ context.Context, in *struct{ Paging }) (api.Page[api.Token], error) {
	valid := slices.DeleteFunc(slices.Clone(s.Store.Live().Tokens), func(t state.Token) bool { return t.Revoked })
	slices.SortFunc(valid, func(a, b state.Token) int { return cmp.Compare(a.Name, b.Name) })
	return pageOf(in.Paging, valid, func(t state.Token) string { return t.Name },
		func(t state.Token) api.Token {
			return api.Token{Name: t.Name, Role: api.Role(t.Role), Created: t.Created}
		})
}

func (s *Server) createToken(ctx context.Context, in *struct{ Body api.TokenRequest }) (api.Token, error) {
	if !s.Guard.Secrets.Secured() {
		return api.Token{}, problem.New(problem.Conflict, "this cluster has no secrets, so it would not check a token: see vodplane init")
	}
	if in.Body.Role == api.RoleGateway {
		if err := s.Node.RequireLevel(ctx, feature.Level2, "a token with the role gateway"); err != nil {
			return api.Token{}, err
		}
	}
	token := api.Token{Name: in.Body.Name, Role: in.Body.Role, Created: time.Now().UTC(), Secret: secrets.NewToken()}
	// A repeat draws another secret, so it must fail on the name rather than pass for the first.
	ctx = consensus.WithRequest(ctx, "")
	return token, s.Node.Commit(ctx, &state.AddToken{Token: state.Token{Name: token.Name, Role: string(token.Role), Hash: secrets.HashToken(token.Secret)}})
}
