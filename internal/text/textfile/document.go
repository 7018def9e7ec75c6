package textfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"go.yaml.in/yaml/v3"
)

// A node is a value in a JSON or YAML document, spelled as it was written.
type node struct {
	text  string
	items []node // a list's items, or a mapping's keys and values in turn
	line  int32
	kind  nodeKind
}

type nodeKind uint8

const (
	null   nodeKind = iota
	bare            // a number, a truth value or YAML's unquoted text
	quoted          // text
	list
	mapping
)

func (n *node) isScalar() bool { return n.kind == bare || n.kind == quoted }

// describe names the value for a message.
func (n *node) describe() string {
	switch n.kind {
	case null:
		return "nothing"
	case list:
		return "a list"
	case mapping:
		return "keys and values"
	}
	return fmt.Sprintf("%.60q", n.text)
}

// parse reads JSON as JSON, since that is many times faster and its messages
// are more exact, and all else as YAML.
func parse(name string, text []byte) (node, error) {
	if json.Valid(text) {
		return (&jsonScanner{text: string(text), line: 1}).value(), nil
	}
	if Ext(name) == ".json" && len(bytes.TrimSpace(text)) > 0 {
		err := json.Unmarshal(text, new(json.RawMessage))
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			text = text[:max(syntax.Offset-1, 0)]
		}
		return node{}, fmt.Errorf("line %d: not valid JSON: %w", 1+bytes.Count(text, []byte("\n")), err)
	}
	return parseYAML(text)
}

// jsonScanner walks text that is known to be valid JSON.
type jsonScanner struct {
	text  string
	line  int32
	stack []node // items of the lists and mappings that are still open
}

// next skips to the next value or closing bracket, and returns its first byte.
func (s *jsonScanner) next() byte {
	for ; strings.IndexByte(" \t\r\n,:", s.text[0]) >= 0; s.text = s.text[1:] {
		if s.text[0] == '\n' {
			s.line++
		}
	}
	return s.text[0]
}

func (s *jsonScanner) take(n int) (taken string) {
	taken, s.text = s.text[:n], s.text[n:]
	return taken
}

func (s *jsonScanner) value() node {
	first := s.next()
	n := node{line: s.line}
	switch first {
	case '[':
		n.kind, n.items = list, s.itemsUntil(']')
	case '{':
		n.kind, n.items = mapping, s.itemsUntil('}')
	case '"':
		n.kind, n.text = quoted, s.quoted()
	default:
		end := strings.IndexAny(s.text, " \t\r\n,]}")
		if end < 0 {
			end = len(s.text)
		}
		if n.text = s.take(end); n.text != "null" {
			n.kind = bare
		}
	}
	return n
}

func (s *jsonScanner) itemsUntil(closer byte) []node {
	base := len(s.stack)
	for s.take(1); s.next() != closer; {
		item := s.value()
		s.stack = append(s.stack, item)
	}
	s.take(1)
	items := append([]node(nil), s.stack[base:]...)
	s.stack = s.stack[:base]
	return items
}

func (s *jsonScanner) quoted() (text string) {
	end, escaped := 1, false
	for ; s.text[end] != '"'; end++ {
		if s.text[end] == '\\' {
			end, escaped = end+1, true
		}
	}
	literal := s.take(end + 1)
	if !escaped {
		return literal[1:end]
	}
	var unescaped string
	_ = json.Unmarshal([]byte(literal), &unescaped) // the literal is valid
	return unescaped
}

func parseYAML(text []byte) (node, error) {
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	var root node
	for {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return root, nil
		} else if err != nil && strings.Contains(err.Error(), "unknown anchor") {
			// The message would repeat the value, which may be a secret.
			return node{}, errors.New("not valid YAML: a value starts with * but names no anchor: put it in quotes")
		} else if err != nil {
			return node{}, fmt.Errorf("not valid YAML: %s%s", strings.TrimPrefix(err.Error(), "yaml: "), whitespaceHint(text))
		}
		expander := yamlExpander{budget: 1_000_000 + len(text), open: map[*yaml.Node]bool{}}
		switch n, err := expander.expand(document.Content[0]); {
		case err != nil:
			return node{}, err
		case root.kind == null:
			root = n
		case n.kind != null:
			return node{}, fmt.Errorf("line %d: a second document starts here, and a file holds one", n.line)
		}
	}
}

// whitespaceHint points to the space that YAML does not take and an editor does not show.
func whitespaceHint(text []byte) string {
	for i, line := range strings.Split(string(text), "\n") {
		switch line = strings.TrimLeft(line, " "); {
		case strings.HasPrefix(line, "\t"):
			return fmt.Sprintf(" (line %d is indented with a tab: use spaces)", i+1)
		case strings.HasPrefix(line, "\u00a0"), strings.Contains(line, ":\u00a0"):
			return fmt.Sprintf(" (line %d has a no-break space: use a plain one)", i+1)
		}
	}
	return ""
}

// yamlExpander resolves aliases and merge keys.
type yamlExpander struct {
	budget int                 // nodes that may still be made
	open   map[*yaml.Node]bool // anchors that are being expanded
}

func (e *yamlExpander) expand(y *yaml.Node) (n node, err error) {
	if e.budget--; e.budget < 0 || e.open[y] {
		return n, fmt.Errorf("line %d: aliases expand without end", y.Line)
	}
	if y.Anchor != "" {
		e.open[y] = true
		defer delete(e.open, y)
	}
	n = node{text: y.Value, line: int32(y.Line), kind: quoted}
	switch {
	case y.Kind == yaml.AliasNode:
		return e.expand(y.Alias)
	case y.Kind == yaml.SequenceNode:
		n.kind = list
	case y.Kind == yaml.MappingNode:
		n.kind = mapping
	case y.ShortTag() == "!!null":
		n.kind = null
	case y.Style == 0:
		n.kind = bare
	}
	n.items = make([]node, len(y.Content))
	for i, item := range y.Content {
		if n.items[i], err = e.expand(item); err != nil {
			return n, err
		}
	}
	if n.kind == mapping {
		n.items = merge(n.items)
	}
	return n, nil
}

// merge replaces a "<<" key by those entries of its mappings that are not given already.
func merge(entries []node) []node {
	for i := 0; i < len(entries); i += 2 {
		if entries[i].kind != bare || entries[i].text != "<<" {
			continue
		}
		bases := entries[i+1].items
		if entries[i+1].kind != list {
			bases = entries[i+1 : i+2]
		}
		merged := append(entries[:i:i], entries[i+2:]...)
		given := map[string]bool{}
		for k := 0; k < len(merged); k += 2 {
			given[merged[k].text] = true
		}
		for _, base := range bases {
			if base.kind != mapping {
				return entries
			}
			for k := 0; k < len(base.items); k += 2 {
				if key := base.items[k].text; !given[key] {
					given[key] = true
					merged = append(merged, base.items[k:k+2]...)
				}
			}
		}
		return merged
	}
	return entries
}

// appendJSON writes the node as JSON. A bare value that JSON has no spelling for, such as 007, becomes text.
func (n *node) appendJSON(out []byte) []byte {
	switch {
	case n.kind == null:
		return append(out, "null"...)
	case n.kind == bare && json.Valid([]byte(n.text)):
		return append(out, n.text...)
	case n.isScalar():
		literal, _ := json.Marshal(n.text) // text always has a JSON form
		return append(out, literal...)
	}
	brackets, separators := "[]", ",,"
	if n.kind == mapping {
		brackets, separators = "{}", ",:"
	}
	out = append(out, brackets[0])
	for i, item := range n.items {
		if i > 0 {
			out = append(out, separators[i%2])
		}
		if n.kind == mapping && i%2 == 0 {
			item.kind = quoted
		}
		out = item.appendJSON(out)
	}
	return append(out, brackets[1])
}
