// Package configs lets a config file and the environment stand in for a
// command's flags. Every flag, such as --data-dir, is also a key of the file
// (data-dir or data_dir, in any letter case) and a variable (VODPLANE_DATA_DIR).
// A flag beats a variable, and a variable beats the file.
package configs

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/pflag"
	"github.com/spf13/viper"

	"example.com/vodplane/internal/text/textfile"
)

const (
	fileFlag       = "config"
	variablePrefix = "VODPLANE"
)

// Options steer Load.
type Options struct {
	// Ignore, if set, reports whether a key that is no flag belongs to another
	// command, and so is no error. It is asked in a flag's spelling.
	Ignore func(key string) bool
}

// Load sets each flag that the command line left out from its variable, or else
// from the YAML, JSON or TOML file that the flag "config" names, and marks it as
// changed. Call it once, after parsing. An empty variable counts as unset.
// In the file, a relative path starts from the file's folder if cobra's
// MarkFlagFilename or MarkFlagDirname has marked the flag.
//
// A key that is no flag is an error. No error repeats the value of a flag with
// "token", "key", "secret" or "password" in its name.
func Load(flags *pflag.FlagSet, o Options) error {
	settings := viper.NewWithOptions(viper.WithDecoderRegistry(formats{}))
	path, origin := configPath(flags)
	if path != "" {
		if err := readFile(settings, path); err != nil {
			return fmt.Errorf("%s: %w", origin, err)
		}
	}
	// Every fault is reported at once, so that one edit can mend them all.
	faults := checkKeys(settings.AllKeys(), flags, o.Ignore, path)
	flags.VisitAll(func(flag *pflag.Flag) {
		if flag.Changed || !isSetting(flag.Name) {
			return
		}
		faults = append(faults, settings.BindEnv(flag.Name, variable(flag.Name)))
		var err error
		switch value := settings.Get(flag.Name).(type) {
		case string:
			origin, err = variable(flag.Name), set(flags, flag, setting{items: []string{value}}, "")
		case setting:
			origin, err = path+": "+flag.Name, set(flags, flag, value, filepath.Dir(path))
		}
		if err != nil {
			faults = append(faults, fmt.Errorf("%s: %w", origin, discreet(flag, err)))
		}
	})
	return errors.Join(faults...)
}

func variable(flag string) string {
	return variablePrefix + "_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

// isSetting reports whether a flag may come from elsewhere than the command line.
func isSetting(flag string) bool { return flag != fileFlag && flag != "help" }

// configPath returns the config file's path, if there is one, and what named it.
func configPath(flags *pflag.FlagSet) (path, origin string) {
	flag := flags.Lookup(fileFlag)
	if flag == nil {
		return "", ""
	}
	if path := os.Getenv(variable(fileFlag)); path != "" && !flag.Changed {
		return path, variable(fileFlag)
	}
	return flag.Value.String(), "--" + fileFlag
}

func readFile(settings *viper.Viper, path string) error {
	text, err := textfile.Read(path)
	if err != nil {
		return err
	}
	switch extension := textfile.Ext(path); extension {
	case ".json", ".toml":
		settings.SetConfigType(extension[1:])
	default:
		settings.SetConfigType("yaml")
	}
	err = settings.ReadConfig(bytes.NewReader(text))
	if parseErr, ok := errors.AsType[viper.ConfigParseError](err); ok {
		// The decoders' messages begin where the file's name belongs.
		return fmt.Errorf("%s%w", path, parseErr.Unwrap())
	}
	return err
}

func checkKeys(keys []string, flags *pflag.FlagSet, ignore func(string) bool, path string) (faults []error) {
	var names []string
	flags.VisitAll(func(flag *pflag.Flag) {
		if isSetting(flag.Name) {
			names = append(names, flag.Name)
		}
	})
	slices.Sort(keys)
	for _, key := range keys {
		if slices.Contains(names, key) || isSetting(key) && ignore != nil && ignore(key) {
			continue
		}
		hint := "the keys are this command's flags, which --help lists"
		if near := textfile.Nearest(key, names); near != "" {
			hint = fmt.Sprintf("did you mean %q?", near)
		}
		faults = append(faults, fmt.Errorf("%s: unknown key %.60q: %s", path, key, hint))
	}
	return faults
}

// discreet replaces an error that may hold a secret.
func discreet(flag *pflag.Flag, err error) error {
	for _, word := range []string{"token", "key", "secret", "password"} {
		if strings.Contains(flag.Name, word) {
			return fmt.Errorf("the value, which is not shown, is not valid for --%s", flag.Name)
		}
	}
	return err
}
