package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"path"
	"slices"
	"strings"
	"testing"
)

// openAPI is the part of /openapi.json that a client can come to depend on.
type openAPI struct {
	Paths map[string]map[string]struct {
		Parameters []struct {
			Name, In string
			Required bool
			Schema   *schema
		}
		RequestBody body
		Responses   map[string]body
	}
	Components struct{ Schemas map[string]*schema }
}

type body struct {
	Content map[string]struct{ Schema *schema }
}

type schema struct {
	Ref        string          `json:"$ref"`
	Type       json.RawMessage // a name, or a list of one and "null"
	Enum       []string
	Required   []string
	Properties map[string]*schema
	Items      *schema
	// AdditionalProperties is a truth value, or the schema of a map's values.
	AdditionalProperties json.RawMessage
}

func TestPromisedRoutesAndFieldsAreKept(t *testing.T) {
	var today []string
	document := fetchOpenAPI(t)
	for route, operations := range document.Paths {
		for method, o := range operations {
			route := strings.ToUpper(method) + " " + route
			for _, p := range o.Parameters {
				today = append(today, document.flatten(route+" "+p.In+" "+p.Name, p.Schema, true, p.Required)...)
			}
			for _, content := range o.RequestBody.Content {
				today = append(today, document.flatten(route+" request $", content.Schema, true, false)...)
			}
			for status, response := range o.Responses {
				answer := route + " " + status
				if status == "default" {
					answer = "problem"
				}
				today = append(today, answer)
				for _, content := range response.Content {
					today = append(today, document.flatten(answer+" $", content.Schema, false, false)...)
				}
			}
		}
	}
	keepPromises(t, "http.txt", today)
}

// flatten gives a line for a value, for each word that it may be, and for all
// within it. A line also says what a client may count on: that it can leave a
// field out of a request, or that an answer always has one.
func (d openAPI) flatten(at string, s *schema, isRequest, required bool) (lines []string) {
	if s == nil {
		return nil
	}
	if s.Ref != "" {
		s = d.Components.Schemas[path.Base(s.Ref)]
	}
	kind, _, _ := strings.Cut(strings.TrimLeft(string(s.Type), `["`), `"`)
	lines = append(lines, strings.TrimSpace(at+" "+kind))
	if isRequest && !required && !strings.HasSuffix(at, "$") && !strings.HasSuffix(at, "]") {
		lines[0] += ", optional"
	} else if !isRequest && required {
		lines[0] += ", always"
	}
	for _, word := range s.Enum {
		lines = append(lines, fmt.Sprintf("%s may be %q", at, word))
	}
	for name, property := range s.Properties {
		lines = append(lines, d.flatten(at+"."+name, property, isRequest, slices.Contains(s.Required, name))...)
	}
	if values := new(schema); json.Unmarshal(s.AdditionalProperties, values) == nil {
		lines = append(lines, d.flatten(at+"[key]", values, isRequest, false)...)
	}
	return append(lines, d.flatten(at+"[]", s.Items, isRequest, false)...)
}

func fetchOpenAPI(t *testing.T) (document openAPI) {
	response, err := http.Get(startController(t) + "/openapi.json")
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if err := json.NewDecoder(response.Body).Decode(&document); err != nil {
		t.Fatal(err)
	}
	return document
}
