package httpapi

import (
	"context"
	"iter"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/text/spelling"
)

// MapRow is a title with where it is, and how often it was lately asked for.
type MapRow struct {
	api.Placement
	Size     api.Bytes `json:"size"`
	Requests []int     `json:"requests" doc:"In each ten seconds of the last five minutes, oldest first"`
}

// MapPage is part of the map of titles against sources.
type MapPage struct {
	api.Page[MapRow]
	Total int `json:"total" doc:"The titles that match, on all pages"`
}

type mapQuery struct {
	Paging
	Search string `query:"search" doc:"Only titles whose id has this text, in any letter case"`
	Source string `query:"source" doc:"Only titles with a replica or a move on this source"`
	Order  string `query:"order" enum:"busiest,id" default:"busiest" doc:"The busiest had the most requests in the last minute"`
}

// titleMap pages by rank, so as demand shifts a title may be on two pages, or on none.
func (s *Server) titleMap(_ context.Context, in *mapQuery) (result MapPage, err error) {
	now, search := time.Now(), spelling.Fold(in.Search)
	var first []string
	if in.Order == "busiest" {
		first = s.Admissions.Busiest(now)
	}
	// A stored title never changes, so the search needs no lock.
	titles := slices.DeleteFunc(state.Get(s.Store, func(st *state.State) []*state.Title { return ranked(st, first) }), func(t *state.Title) bool {
		return in.Source != "" && t.Replica(in.Source).Source == "" && t.Move(in.Source).Op == "" ||
			search != "" && !strings.Contains(spelling.Fold(t.Name()), search)
	})
	result.Total = len(titles)
	s.Store.Read(func(st *state.State) {
		result.Page, err = page(in.Paging, func(after string) iter.Seq2[string, MapRow] {
			return func(yield func(string, MapRow) bool) {
				shown, _ := strconv.ParseUint(after, 10, 31) // the first page has no cursor
				for i := int(shown); i < len(titles); i++ {
					t := st.Title(titles[i].Name()) // the listed one may name a source that has been removed since
					if t != nil && !yield(strconv.Itoa(i+1), MapRow{Placement: s.Reporter.Placement(st, t), Size: t.Size, Requests: s.Admissions.Requests(t.Name(), now)}) {
						return
					}
				}
			}
		})
	})
	return result, err
}

// ranked returns every title: those that are named first, and then the rest in order of id.
func ranked(st *state.State, first []string) []*state.Title {
	titles, taken := make([]*state.Title, 0, st.TitleCount()), make(map[*state.Title]bool, len(first))
	for _, id := range first {
		if t := st.Title(id); t != nil {
			titles, taken[t] = append(titles, t), true
		}
	}
	for t := range st.Titles("") {
		if !taken[t] {
			titles = append(titles, t)
		}
	}
	return titles
}
