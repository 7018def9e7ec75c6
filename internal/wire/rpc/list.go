package rpc

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
)

// A list of a million titles is hundreds of megabytes as JSON, so these functions never hold its text.

// ReadList gives collect the elements of the JSON array that comes next. collect must take them all.
// After an error it has had only some of them. A null, or no JSON at all, has none.
func ReadList[T any](d *json.Decoder, collect func(iter.Seq[T])) error {
	start, err := d.Token()
	switch {
	case errors.Is(err, io.EOF), err == nil && start == nil:
		collect(func(func(T) bool) {})
		return nil
	case err != nil:
		return err
	case start != json.Delim('['):
		return fmt.Errorf("the answer is not vodplane's: it has %v in the place of a list", start)
	}
	collect(func(yield func(T) bool) {
		for d.More() {
			var element T
			if err = d.Decode(&element); err != nil || !yield(element) {
				return
			}
		}
	})
	if err != nil {
		return err
	}
	return readEnd(d)
}

// ReadWithList decodes a JSON object, except for the array under one name, which goes to collect as in ReadList.
func ReadWithList[Out, T any](d *json.Decoder, name string, collect func(iter.Seq[T])) (out Out, err error) {
	if start, err := d.Token(); errors.Is(err, io.EOF) {
		return out, nil // as in Fetch
	} else if err != nil {
		return out, err
	} else if start != json.Delim('{') {
		return out, fmt.Errorf("the answer is not vodplane's: it has %v in the place of an object", start)
	}
	others := map[string]json.RawMessage{}
	for err == nil && d.More() {
		var token json.Token
		var value json.RawMessage
		token, err = d.Token()
		if key, _ := token.(string); err == nil && key == name {
			err = ReadList(d, collect)
		} else if err == nil {
			err = d.Decode(&value)
			others[key] = value
		}
	}
	if err == nil {
		err = readEnd(d)
	}
	if err != nil {
		return out, err
	}
	rest, err := json.Marshal(others)
	if err == nil {
		err = json.Unmarshal(rest, &out)
	}
	return out, err
}

// readEnd reads the bracket without which an answer was cut short.
func readEnd(d *json.Decoder) error {
	_, err := d.Token()
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}
