package textfile

import (
	"cmp"
	"encoding"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/vodplane/internal/units"
)

// Decode reads a JSON or YAML file into a T, by the json tags of its structs.
//
// An unknown or repeated key is an error. A struct's keys may be in any letter
// case, with hyphens for underscores; a map's keys stay as written. A
// time.Duration, and a type with a method Set(string) error, take text with
// units. Numbers are read by ParseNumber and a time.Time by ParseTime. A type's
// own UnmarshalJSON or UnmarshalText is used. A null leaves a field unset.
// Errors name the file, the line and the cause.
func Decode[T any](path string) (T, error) {
	text, err := Read(path)
	if err != nil {
		return *new(T), err
	}
	return Unmarshal[T](path, text)
}

// Unmarshal is Decode for UTF-8 text that was read from the named file.
func Unmarshal[T any](name string, text []byte) (T, error) {
	root, err := parse(name, text)
	if err == nil && root.kind == null {
		return *new(T), fmt.Errorf("%s %w", name, ErrEmpty)
	}
	var result T
	if err == nil {
		err = decoder{}.value(&root, reflect.ValueOf(&result).Elem())
	}
	if err != nil {
		return *new(T), fmt.Errorf("%s: %w", name, err)
	}
	return result, nil
}

// ErrEmpty means that a document holds nothing but space and comments.
var ErrEmpty = errors.New("is empty")

// errNoKeys does not quote what it found, which may be a whole line with a secret.
var errNoKeys = errors.New(`expected keys and values, as in "key: value"`)

// valueError is a fault at one place in a document.
type valueError struct {
	line  int32
	path  string // such as ".titles[3].size"
	cause error
}

func (e *valueError) Error() string {
	if e.path == "" {
		return fmt.Sprintf("line %d: %v", e.line, e.cause)
	}
	return fmt.Sprintf("line %d: %s: %v", e.line, strings.TrimPrefix(e.path, "."), e.cause)
}

func (e *valueError) Unwrap() error { return e.cause }

// locate gives an error the line of n unless it has one, and puts step before its path.
func locate(err error, n *node, step string) error {
	located, ok := err.(*valueError) //nolint:errorlint // a wrapped one is from another document
	if !ok {
		located = &valueError{line: n.line, cause: err}
	}
	located.path = step + located.path
	return located
}

// decoder stores nodes in Go values. It keeps the fields of each struct type that it has met.
type decoder map[reflect.Type][]field

type field struct {
	key   string
	index []int
}

func (d decoder) value(n *node, v reflect.Value) error {
	if err := d.store(n, v); err != nil {
		return locate(err, n, "")
	}
	return nil
}

func (d decoder) store(n *node, v reflect.Value) (err error) {
	if v.Kind() == reflect.Pointer {
		if n.kind == null {
			return nil
		}
		v.Set(reflect.New(v.Type().Elem()))
		return d.store(n, v.Elem())
	}
	switch target := v.Addr().Interface().(type) {
	case *time.Time:
		return withText(n, func(text string) error { *target, err = ParseTime(text, UnknownOrder); return err })
	case *time.Duration:
		return withText(n, func(text string) error { *target, err = units.ParseDuration(text); return err })
	case json.Unmarshaler:
		return target.UnmarshalJSON(n.appendJSON(nil))
	case interface{ Set(string) error }:
		return withText(n, target.Set)
	case encoding.TextUnmarshaler:
		return withText(n, func(text string) error { return target.UnmarshalText([]byte(text)) })
	}
	switch v.Kind() {
	case reflect.Struct:
		return d.structure(n, v)
	case reflect.Map:
		return d.dictionary(n, v)
	case reflect.Slice, reflect.Array:
		return d.sequence(n, v)
	case reflect.Interface:
		return json.Unmarshal(n.appendJSON(nil), v.Addr().Interface())
	}
	return withText(n, func(text string) error { return storeScalar(text, v) })
}

func withText(n *node, use func(string) error) error {
	if !n.isScalar() {
		return fmt.Errorf("expected a single value, found %s", n.describe())
	}
	return use(n.text)
}

func storeScalar(text string, v reflect.Value) error {
	switch {
	case v.Kind() == reflect.String:
		v.SetString(text)
	case v.Kind() == reflect.Bool:
		truth, err := ParseBool(text)
		v.SetBool(truth)
		return err
	case v.CanFloat():
		number, err := ParseNumber(text, PointUnlessComma)
		v.SetFloat(number)
		return cmp.Or(err, rangeError(text, v.OverflowFloat(number)))
	case v.CanInt():
		number, err := ParseInteger(text, PointUnlessComma)
		v.SetInt(number)
		return cmp.Or(err, rangeError(text, v.OverflowInt(number)))
	case v.CanUint():
		number, err := strconv.ParseUint(text, 10, 64)
		if err != nil {
			signed, err := ParseInteger(text, PointUnlessComma)
			if err != nil || signed < 0 {
				return cmp.Or(err, fmt.Errorf("%q must not be negative", text))
			}
			number = uint64(signed)
		}
		v.SetUint(number)
		return rangeError(text, v.OverflowUint(number))
	default:
		return fmt.Errorf("a file cannot give a %s", v.Type())
	}
	return nil
}

func rangeError(text string, overflows bool) error {
	if overflows {
		return fmt.Errorf("%.60q is too large", text)
	}
	return nil
}

// ParseBool reads true, yes, on or 1, and their opposites, in any letter case.
func ParseBool(text string) (bool, error) {
	switch strings.ToLower(strings.TrimSpace(text)) {
	case "true", "yes", "on", "1":
		return true, nil
	case "false", "no", "off", "0":
		return false, nil
	}
	return false, fmt.Errorf("%.60q is neither true nor false", text)
}

func (d decoder) sequence(n *node, v reflect.Value) error {
	switch {
	case n.kind != list:
		return fmt.Errorf("expected a list, found %s", n.describe())
	case v.Kind() == reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), len(n.items), len(n.items)))
	case v.Len() != len(n.items):
		return fmt.Errorf("expected a list of %d, found one of %d", v.Len(), len(n.items))
	}
	for i := range n.items {
		if err := d.store(&n.items[i], v.Index(i)); err != nil {
			return locate(err, &n.items[i], fmt.Sprintf("[%d]", i))
		}
	}
	return nil
}

func (d decoder) dictionary(n *node, v reflect.Value) error {
	if n.kind != mapping {
		return errNoKeys
	}
	v.Set(reflect.MakeMapWithSize(v.Type(), len(n.items)/2))
	for entry := range slices.Chunk(n.items, 2) {
		key, value := reflect.New(v.Type().Key()).Elem(), reflect.New(v.Type().Elem()).Elem()
		if err := d.value(&entry[0], key); err != nil {
			return err
		}
		if v.MapIndex(key).IsValid() {
			return repeatedKey(&entry[0])
		}
		if err := d.store(&entry[1], value); err != nil {
			return locate(err, &entry[1], "."+entry[0].text)
		}
		v.SetMapIndex(key, value)
	}
	return nil
}

func (d decoder) structure(n *node, v reflect.Value) error {
	if n.kind != mapping {
		return errNoKeys
	}
	fields := d.fields(v.Type())
	given := make([]bool, len(fields))
	for entry := range slices.Chunk(n.items, 2) {
		key, value := &entry[0], &entry[1]
		i := findField(fields, key.text)
		switch {
		case i < 0:
			return unknownKey(key, fields)
		case given[i]:
			return repeatedKey(key)
		}
		if given[i] = true; value.kind == null {
			continue
		}
		if err := d.store(value, fieldOf(v, fields[i].index)); err != nil {
			return locate(err, value, "."+fields[i].key)
		}
	}
	return nil
}

// fields lists a struct's keys. Its own come before, and hide, those of the structs that it embeds.
func (d decoder) fields(t reflect.Type) []field {
	fields, known := d[t]
	if known {
		return fields
	}
	d[t] = nil // a struct may embed a pointer to itself
	var promoted []field
	for f := range t.Fields() {
		key, _, _ := strings.Cut(f.Tag.Get("json"), ",")
		inner := f.Type
		if inner.Kind() == reflect.Pointer && f.IsExported() {
			inner = inner.Elem()
		}
		if f.Anonymous && key == "" && inner.Kind() == reflect.Struct {
			for _, p := range d.fields(inner) {
				promoted = append(promoted, field{p.key, slices.Concat(f.Index, p.index)})
			}
		} else if f.IsExported() && key != "-" {
			fields = append(fields, field{cmp.Or(key, f.Name), f.Index})
		}
	}
	promoted = slices.DeleteFunc(promoted, func(p field) bool { return findField(fields, p.key) >= 0 })
	d[t] = append(fields, promoted...)
	return d[t]
}

// fieldOf is FieldByIndex that makes the embedded structs on its way.
func fieldOf(v reflect.Value, index []int) reflect.Value {
	for _, i := range index {
		if v.Kind() == reflect.Pointer && v.IsNil() {
			v.Set(reflect.New(v.Type().Elem()))
		}
		v = reflect.Indirect(v).Field(i)
	}
	return v
}

func findField(fields []field, key string) int {
	if i := slices.IndexFunc(fields, func(f field) bool { return f.key == key }); i >= 0 {
		return i
	}
	key = Fold(key)
	return slices.IndexFunc(fields, func(f field) bool { return Fold(f.key) == key })
}

func repeatedKey(key *node) error {
	return locate(fmt.Errorf("key %s is repeated", key.describe()), key, "")
}

func unknownKey(key *node, fields []field) error {
	keys := make([]string, len(fields))
	for i, f := range fields {
		keys[i] = f.key
	}
	hint := "the keys here are " + strings.Join(keys, ", ")
	if near := Nearest(key.text, keys); near != "" {
		hint = fmt.Sprintf("did you mean %q?", near)
	}
	return locate(fmt.Errorf("unknown key %s: %s", key.describe(), hint), key, "")
}
