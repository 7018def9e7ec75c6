package objectarchive

import (
	"io/fs"
	"net/http"
	"path"
	"strconv"
	"strings"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/problem"
)

func (s *Source) serveScan(answer func(http.ResponseWriter, *http.Request) (api.Scan, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var scan api.Scan
		_, err := s.ControlPlane.Verify(r, ticket.Scan)
		if err == nil {
			scan, err = answer(w, r)
		}
		endpoint.WriteJSON(w, scan, err)
	}
}

func (s *Source) startScan(w http.ResponseWriter, r *http.Request) (api.Scan, error) {
	request, err := endpoint.ReadJSON[api.ScanRequest](w, r, 64*units.KiB)
	if err != nil {
		return api.Scan{}, err
	}
	named := path.Clean(request.Path)
	if inside, ok := strings.CutPrefix(named+"/", path.Clean(s.Store.String())+"/"); ok { // the path as the host or the bucket has it
		named = path.Clean(inside)
	}
	if !fs.ValidPath(named) {
		return api.Scan{}, problem.New(problem.Invalid, "%q is not a path inside %s", request.Path, s.Store)
	}
	return s.scans.request(named, request.Path != ""), nil
}

func (s *Source) showScan(_ http.ResponseWriter, r *http.Request) (api.Scan, error) {
	number, _ := strconv.ParseInt(r.URL.Query().Get("number"), 10, 64) // no scan has the number 0
	if scan, ok := s.scans.result(number); ok {
		return scan, nil
	}
	return api.Scan{}, problem.New(problem.NotFound, "there is no scan %d: it is too old, or the agent has restarted since", number)
}
