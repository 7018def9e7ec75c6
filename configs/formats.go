package configs

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
	"github.com/spf13/viper"

	"example.com/vodplane/internal/text/textfile"
)

// setting is a key's value, spelled as it was written.
type setting struct {
	items    []string // one, unless it is a list
	isList   bool
	isNested bool // it holds keys or lists, which no flag takes
}

// formats gives viper decoders that keep a value's spelling. Its own would turn
// the id 007 into 7, and 1.10 into 1.1.
type formats struct{}

// Decoder implements viper.DecoderRegistry.
func (formats) Decoder(name string) (viper.Decoder, error) { return format(name), nil }

type format string

// Decode implements viper.Decoder. Its errors read on from the file's name.
func (f format) Decode(text []byte, into map[string]any) error {
	decode := f.decodeDocument
	if f == "toml" {
		decode = decodeTOML
	}
	settings, err := decode(text)
	if err != nil {
		return err
	}
	spellings := map[string]string{}
	for _, key := range slices.Sorted(maps.Keys(settings)) {
		name := strings.ReplaceAll(strings.ToLower(strings.TrimSpace(key)), "_", "-")
		if other, repeated := spellings[name]; repeated {
			return fmt.Errorf(": key %q is repeated as %q", other, key)
		}
		spellings[name], into[name] = key, settings[key]
	}
	return nil
}

func (f format) decodeDocument(text []byte) (map[string]setting, error) {
	name := "." + string(f)
	settings, err := textfile.Unmarshal[map[string]setting](name, text)
	if err != nil && !errors.Is(err, textfile.ErrEmpty) {
		return nil, errors.New(strings.TrimPrefix(err.Error(), name))
	}
	return settings, nil
}

// UnmarshalJSON implements json.Unmarshaler.
func (s *setting) UnmarshalJSON(text []byte) error {
	values := []json.RawMessage{text}
	if s.isList = bytes.HasPrefix(text, []byte("[")); s.isList {
		values = nil
		if err := json.Unmarshal(text, &values); err != nil {
			return err
		}
	}
	for _, value := range values {
		item := string(value)
		switch value[0] {
		case 'n':
			continue
		case '[', '{':
			s.isNested = true
		case '"':
			if err := json.Unmarshal(value, &item); err != nil {
				return err
			}
		}
		s.items = append(s.items, item)
	}
	return nil
}

func decodeTOML(text []byte) (map[string]setting, error) {
	if err := toml.Unmarshal(text, new(map[string]any)); err != nil {
		place := ""
		if syntax, ok := errors.AsType[*toml.DecodeError](err); ok {
			line, _ := syntax.Position()
			place = fmt.Sprintf(": line %d", line)
		}
		// What follows the first part of the message may quote a secret.
		cause, _, _ := strings.Cut(strings.TrimPrefix(err.Error(), "toml: "), ": ")
		return nil, fmt.Errorf("%s: not valid TOML: %s", place, cause)
	}
	settings := map[string]setting{}
	var parser unstable.Parser
	for parser.Reset(text); parser.NextExpression(); {
		entry := parser.Expression()
		keys := entry.Key()
		keys.Next()
		key := string(keys.Node().Data)
		if entry.Kind != unstable.KeyValue || keys.Next() {
			return nil, fmt.Errorf(": key %.60q holds other keys, but a config file has no sections", key)
		}
		settings[key] = tomlSetting(entry.Value())
	}
	return settings, nil
}

func tomlSetting(value *unstable.Node) setting {
	if value.Kind != unstable.Array {
		return setting{items: []string{string(value.Data)}, isNested: value.Kind == unstable.InlineTable}
	}
	list := setting{isList: true}
	for items := value.Children(); items.Next(); {
		item := tomlSetting(items.Node())
		list.items, list.isNested = append(list.items, item.items...), list.isNested || item.isNested || item.isList
	}
	return list
}
