package configs

import (
	"cmp"
	"errors"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"example.com/vodplane/internal/text/textfile"
)

// set gives a flag its value. Relative paths start from dir, unless that is empty.
func set(flags *pflag.FlagSet, flag *pflag.Flag, s setting, dir string) error {
	list, takesList := flag.Value.(pflag.SliceValue)
	isCSV := flag.Value.Type() == "stringSlice"
	switch {
	case s.isNested:
		return errors.New("it takes a value, and no keys or lists within")
	case s.isList && !takesList && len(s.items) != 1:
		return errors.New("it takes one value, not a list")
	case s.isList && len(s.items) == 0:
		return cmp.Or(flags.Set(flag.Name, ""), list.Replace(nil))
	case isCSV && !s.isList && len(s.items) == 1:
		s.items = strings.Split(s.items[0], ",")
	}
	for _, item := range s.items {
		if isCSV {
			if item = strings.TrimSpace(item); item == "" {
				continue
			}
		}
		text, err := respell(flag.Value.Type(), item)
		if err != nil {
			return err
		}
		if dir != "" && isPath(flag) {
			text = resolve(dir, text)
		}
		if isCSV {
			text = `"` + strings.ReplaceAll(text, `"`, `""`) + `"`
		}
		if err := flags.Set(flag.Name, text); err != nil {
			return cmp.Or(errors.Unwrap(err), err) // pflag's wrapping speaks of the command line
		}
	}
	return nil
}

// respell turns truth values and numbers as people write them into what pflag reads.
func respell(flagType, text string) (string, error) {
	switch flagType {
	case "bool":
		truth, err := textfile.ParseBool(text)
		return strconv.FormatBool(truth), err
	case "float32", "float64":
		number, err := textfile.ParseNumber(text, textfile.PointUnlessComma)
		return strconv.FormatFloat(number, 'g', -1, 64), err
	case "int", "int32", "int64", "uint", "uint32", "uint64":
		if large, err := strconv.ParseUint(text, 10, 64); err == nil {
			return strconv.FormatUint(large, 10), nil
		}
		number, err := textfile.ParseInteger(text, textfile.PointUnlessComma)
		return strconv.FormatInt(number, 10), err
	}
	return text, nil
}

func isPath(flag *pflag.Flag) bool {
	for _, annotation := range []string{cobra.BashCompFilenameExt, cobra.BashCompSubdirsInDir} {
		if _, found := flag.Annotations[annotation]; found {
			return true
		}
	}
	return false
}

// resolve also expands "~/", since no shell has seen the path.
func resolve(dir, path string) string {
	if rest, found := strings.CutPrefix(path, "~/"); found {
		if home, err := os.UserHomeDir(); err == nil {
			return filepath.Join(home, rest)
		}
	}
	if path == "" || path == "-" || filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(dir, path)
}
