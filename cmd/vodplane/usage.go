package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// withUsage makes cmd and every command below it answer a wrong command line
// with what is wanted, and keeps help from showing an unset quantity as a default.
func withUsage(cmd *cobra.Command) *cobra.Command {
	cmd.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w\n%s --help lists the flags", err, cmd.CommandPath())
	})
	if check := cmd.Args; check != nil {
		cmd.Args = func(cmd *cobra.Command, args []string) error {
			if check(cmd, args) != nil {
				return argumentError(cmd, args)
			}
			return nil
		}
	}
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		if flag.DefValue == "0 B" || flag.DefValue == "0 bps" {
			flag.DefValue = "0" // which pflag does not print
		}
	})
	for _, child := range cmd.Commands() {
		withUsage(child)
	}
	return cmd
}

// argumentError says what cmd takes in the place of args, which it has refused.
func argumentError(cmd *cobra.Command, args []string) error {
	if cmd.HasSubCommands() {
		var names []string
		for _, child := range cmd.Commands() {
			names = append(names, child.Name())
		}
		return fmt.Errorf("%s has no command %q: it has %s", cmd.Name(), args[0], strings.Join(names, ", "))
	}
	_, wanted, takesAny := strings.Cut(cmd.Use, " ")
	if !takesAny {
		wanted = "no arguments"
	}
	given := "none"
	if len(args) > 0 {
		given = fmt.Sprintf("%q", args)
	}
	return fmt.Errorf("%s takes %s, but was given %s\nUsage: %s", cmd.Name(), wanted, given, cmd.UseLine())
}
