package httpapi

import (
	"encoding/base64"
	"iter"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/wire/problem"
)

// Paging is the query of a list. It is exported for huma, which reads no unexported embedded struct.
type Paging struct {
	Cursor string `query:"cursor" doc:"The next_cursor of the page before"`
	Limit  int    `query:"limit" minimum:"1" maximum:"10000" default:"1000"`
}

// page takes one page of the items that follow the cursor. items yields, in
// order of key, those whose key comes after the one that it is given.
func page[T any](p Paging, items func(after string) iter.Seq2[string, T]) (api.Page[T], error) {
	result := api.Page[T]{Items: []T{}}
	after, err := base64.RawURLEncoding.DecodeString(p.Cursor)
	if err != nil {
		return result, problem.New(problem.Invalid, "the cursor %q is not one that a page gave", p.Cursor)
	}
	var last string
	for key, item := range items(string(after)) {
		if len(result.Items) == p.Limit {
			result.Next = base64.RawURLEncoding.EncodeToString([]byte(last))
			break
		}
		result.Items, last = append(result.Items, item), key
	}
	return result, nil
}

// pageOf is page for a slice that is in order of key. Only what is on the page is shown.
func pageOf[T, Shown any](p Paging, all []T, key func(T) string, show func(T) Shown) (api.Page[Shown], error) {
	return page(p, func(after string) iter.Seq2[string, Shown] {
		return func(yield func(string, Shown) bool) {
			for _, item := range all {
				if k := key(item); k > after && !yield(k, show(item)) {
					return
				}
			}
		}
	})
}
