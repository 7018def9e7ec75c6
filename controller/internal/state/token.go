package state

import (
	"slices"
	"time"

	"example.com/vodplane/internal/wire/problem"
)

// Token is a credential. Only its hash is kept.
type Token struct {
	Name    string    `json:"name"`
	Role    string    `json:"role"`
	Hash    string    `json:"hash"`
	Created time.Time `json:"created,omitzero"`
	// A revoked token stays listed, so that neither a restored backup nor the
	// secrets of a restarted controller bring it back.
	Revoked bool `json:"revoked,omitempty"`
}

// AddToken stores a token under a name that no valid token has.
type AddToken struct {
	Token Token `json:"token"`
}

func (*AddToken) kind() string { return "add-token" }

func (c *AddToken) apply(s *State, now time.Time) error {
	for _, known := range s.Tokens {
		if known.Hash == c.Token.Hash || known.Name == c.Token.Name && !known.Revoked {
			return problem.New(problem.Conflict, "a token named %q exists: revoke it first, or choose another name", known.Name)
		}
	}
	token := c.Token
	token.Created = now
	s.Tokens = append(slices.Clip(s.Tokens), token)
	return nil
}

// RevokeToken makes a token invalid, unless it is the last with the role Keep.
type RevokeToken struct {
	Name string `json:"name"`
	Keep string `json:"keep"`
}

func (*RevokeToken) kind() string { return "revoke-token" }

func (c *RevokeToken) apply(s *State, _ time.Time) error {
	i := slices.IndexFunc(s.Tokens, func(t Token) bool { return t.Name == c.Name && !t.Revoked })
	if i < 0 {
		return problem.New(problem.NotFound, "there is no token named %q", c.Name)
	}
	tokens := slices.Clone(s.Tokens)
	tokens[i].Revoked = true
	if tokens[i].Role == c.Keep && !slices.ContainsFunc(tokens, func(t Token) bool { return t.Role == c.Keep && !t.Revoked }) {
		return problem.New(problem.Conflict, "%q is the last %s token: create another first", c.Name, c.Keep)
	}
	s.Tokens = tokens
	return nil
}

// mergeTokens returns the tokens of both lists. One that either has revoked
// stays revoked, and of two valid ones with one name the current stays.
func mergeTokens(current, older []Token) []Token {
	tokens := slices.Clone(current)
	for i, t := range tokens {
		tokens[i].Revoked = t.Revoked || slices.ContainsFunc(older, func(o Token) bool { return o.Hash == t.Hash && o.Revoked })
	}
	for _, o := range older {
		if !slices.ContainsFunc(tokens, func(t Token) bool { return t.Hash == o.Hash || t.Name == o.Name && !t.Revoked && !o.Revoked }) {
			tokens = append(tokens, o)
		}
	}
	return tokens
}
