package main

import (
	"time"

	"github.com/spf13/cobra"

	"example.com/vodplane/api"
)

func newTokenCommand() *cobra.Command {
	var role string
	create := newClientCommand("create NAME", "Create a token, and print it this once", cobra.ExactArgs(1), func(s commandClient, args []string) error {
		token, err := s.CreateToken(s.ctx, api.TokenRequest{Name: args[0], Role: api.Role(role)})
		if err != nil {
			return err
		}
		return printResult(s.cmd, token, func(r *report) { r.linef("%s", token.Secret) })
	})
	create.Flags().StringVar(&role, "role", string(api.RoleRead), "admin, read, play, agent or gateway")
	return newGroup("token", "Manage the tokens of a secured cluster", create,
		newClientCommand("list", "List the valid tokens", cobra.NoArgs, func(s commandClient, _ []string) error {
			return printList(s, s.Tokens(s.ctx), []string{"NAME", "ROLE", "CREATED"}, func(t api.Token) []string {
				return []string{t.Name, string(t.Role), t.Created.Format(time.DateOnly)}
			})
		}),
		newClientCommand("revoke NAME", "Make a token invalid", cobra.ExactArgs(1), func(s commandClient, args []string) error {
			return printDone(s, s.RevokeToken(s.ctx, args[0]), "Revoked %s.", args[0])
		}))
}
