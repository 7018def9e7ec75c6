package httpapi

import (
	"net/http"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/wire/protocol"
)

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
