package main

import (
	"slices"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"example.com/vodplane/configs"
	"example.com/vodplane/internal/units"
)

// daemonAnnotation marks a command whose config file may hold only its own
// keys. The other commands can share one file.
const daemonAnnotation = "daemon"

// typedAnnotation marks a flag that was given on the command line, and not by a variable or a file.
const typedAnnotation = "typed"

// durationFlag defines a flag that takes every unit of units.ParseDuration, days among them.
func durationFlag(flags *pflag.FlagSet, target *time.Duration, name string, value time.Duration, usage string) {
	*target = value
	flags.Var((*units.Duration)(target), name, usage)
}

// withConfig lets a config file and the environment set the flags of every command below root.
func withConfig(root *cobra.Command) *cobra.Command {
	root.PersistentFlags().String("config", "", "read flags from this YAML, JSON or TOML `file`")
	_ = root.MarkPersistentFlagFilename("config", "yaml", "yml", "json", "toml") // the flag exists
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		if cmd.Name() == "help" || cmd.Name() == cobra.ShellCompRequestCmd {
			return nil // these must work while the config file is broken
		}
		cmd.Flags().Visit(func(flag *pflag.Flag) { _ = cmd.Flags().SetAnnotation(flag.Name, typedAnnotation, nil) }) // the flag exists
		_, isDaemon := cmd.Annotations[daemonAnnotation]
		return configs.Load(cmd.Flags(), configs.Options{Ignore: func(key string) bool { return !isDaemon && hasFlag(root, key) }})
	}
	return root
}

// explicitFlags returns those of the named flags that the command line gave or,
// if it gave none, those that a variable or the config file did.
func explicitFlags(flags *pflag.FlagSet, names ...string) []string {
	var typed, configured []string
	for _, name := range names {
		if _, ok := flags.Lookup(name).Annotations[typedAnnotation]; ok {
			typed = append(typed, name)
		} else if flags.Changed(name) {
			configured = append(configured, name)
		}
	}
	if len(typed) > 0 {
		return typed
	}
	return configured
}

// hasFlag reports whether cmd or any command below it has the flag.
func hasFlag(cmd *cobra.Command, name string) bool {
	return cmd.Flag(name) != nil || slices.ContainsFunc(cmd.Commands(), func(c *cobra.Command) bool { return hasFlag(c, name) })
}
