package httpapi

import (
	"bufio"
	"encoding/json"
	"iter"
	"net/http"

	"example.com/vodplane/controller/internal/access"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/problem"
)

// list is a JSON answer with an array that may have an item for every title.
// It is encoded as it is sent, since in one piece it would take more memory than the catalogue.
type list[Item any] struct {
	// before and after are the text around the array.
	before, after []byte
	items         iter.Seq[Item]
}

func (l list[Item]) write(w http.ResponseWriter) {
	w.Header().Set("Content-Type", "application/json")
	out := bufio.NewWriterSize(w, 1<<15) // which keeps its first error, and that means that the agent has gone
	_, _ = out.Write(append(l.before, '['))
	encoder, separator := json.NewEncoder(out), ""
	var item Item // one for all, since it is passed by its address
	for item = range l.items {
		if _, _ = out.WriteString(separator); encoder.Encode(&item) != nil {
			return
		}
		separator = ","
	}
	_, _ = out.Write(append([]byte{']'}, l.after...))
	_ = out.Flush()
}

// listToAgent is answerAgent for an answer that is a list.
func listToAgent[In agentMessage, Item any](s *Server, path string, where where, handler func(*http.Request, In) (list[Item], error)) {
	handler = fromOwnAgent(s, handler)
	s.handle(Route{"POST " + path, access.Agent, where}, func(w http.ResponseWriter, r *http.Request) {
		var out list[Item]
		in, err := endpoint.ReadJSON[In](w, r, maxMessage)
		if err == nil {
			out, err = handler(r, in)
		}
		if err != nil {
			problem.Write(w, err)
			return
		}
		out.write(w)
	})
}
