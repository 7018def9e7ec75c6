package httpapi

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/player"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

// streamsRoute answers one method of /v1/streams, for pages of any origin.
func streamsRoute(method string, handle func(http.ResponseWriter, *http.Request) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		endpoint.AllowAnyOrigin(w.Header())
		endpoint.ExposeHeaders(w.Header())
		switch r.Method {
		case http.MethodOptions:
			endpoint.Preflight(w, "POST, DELETE, OPTIONS")
		case method:
			if err := handle(w, r); err != nil {
				problem.Write(w, err)
			}
		default:
			w.Header().Set("Allow", method+", OPTIONS")
			problem.Write(w, problem.FromStatus(http.StatusMethodNotAllowed, "this route takes "+method))
		}
	}
}

func (s *Server) startStream(w http.ResponseWriter, r *http.Request) error {
	body, err := readStreamRequest(w, r)
	if err != nil {
		return err
	}
	request := protocol.Admit{Caller: s.caller(r), Title: body.Title, After: body.After, Wait: units.Seconds(body.WaitSeconds)}
	ctx, cancel := s.waiting(r, request)
	defer cancel()
	grant, err := s.Controllers.Admit(ctx, request)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(http.StatusCreated)
	endpoint.WriteJSON(w, api.Stream{
		ID: protocol.Pass(grant.Source, grant.Stream.String()), Source: grant.Source,
		URL: cmp.Or(s.Advertise, s.Proxies.Origin(r)) + streamPath(opened(grant, "")),
	}, nil)
	return nil
}

// readStreamRequest is as strict as a controller.
func readStreamRequest(w http.ResponseWriter, r *http.Request) (body api.StreamRequest, err error) {
	text, err := endpoint.ReadJSON[json.RawMessage](w, r, 64*units.KiB)
	if err != nil {
		return body, err
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	var fault string
	switch err := decoder.Decode(&body); {
	case err != nil:
		fault = err.Error()
	case body.Title == "":
		fault = "it needs a title"
	case body.WaitSeconds < 0 || body.WaitSeconds > player.MaxWait.Seconds():
		fault = fmt.Sprintf("wait_seconds must be from 0 to %.0f", player.MaxWait.Seconds())
	default:
		return body, nil
	}
	return body, problem.FromStatus(http.StatusUnprocessableEntity, "the request is not valid: "+fault)
}

func (s *Server) endStream(w http.ResponseWriter, r *http.Request) error {
	if err := s.Controllers.End(r.Context(), protocol.EndStream{Caller: s.caller(r), ID: r.PathValue("id")}); err != nil {
		return err
	}
	w.WriteHeader(http.StatusNoContent)
	return nil
}
