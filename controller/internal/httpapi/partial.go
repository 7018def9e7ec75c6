package httpapi

import (
	"context"
	"net/http"
	"slices"
	"sync"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/wire/protocol"
)

func (s *Server) partialCopies(ctx context.Context, in *byID) (api.PartialCopies, error) {
	t := s.Store.Title(in.ID)
	if t == nil {
		return api.PartialCopies{}, state.UnknownTitle(in.ID)
	}
	keepers := s.Ledger.Keepers(t.Name(), time.Now())
	copies := make([]api.PartialCopy, len(keepers))
	var asking sync.WaitGroup
	for i := range copies {
		asking.Go(func() {
			copies[i].Source = keepers[i].ID
			copies[i].Kept, _ = s.Agents.Kept(ctx, keepers[i], t) // what cannot be reached is of no use to a viewer
		})
	}
	asking.Wait()
	home, _ := s.Ledger.Home(t.Name(), time.Now())
	return api.PartialCopies{Title: t.Name(), Home: home, Copies: slices.DeleteFunc(copies, func(c api.PartialCopy) bool { return c.Kept == 0 })}, nil
}

// checkPartial tells a disk which of its partial copies no viewer can be sent to any more.
func (s *Server) checkPartial(_ *http.Request, in protocol.PartialCheck) (protocol.PartialVerdict, error) {
	return state.Get(s.Store, func(st *state.State) (verdict protocol.PartialVerdict) {
		source := st.Source(in.Source)
		verdict.Draining = source != nil && source.Mode == cluster.Draining
		for _, v := range in.Versions {
			if t := st.Watched(v.Title, v.Content); t == nil || t.Content() != v.Content || !t.Visible() && t.Stage != cluster.Superseded {
				verdict.Gone = append(verdict.Gone, v)
			}
		}
		return verdict
	}), nil
}
