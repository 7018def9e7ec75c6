package httpapi

import (
	"context"
	"net/http"

	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/access"
	"example.com/vodplane/internal/wire/protocol"
)

func (s *Server) addArchiveRoutes() {
	serve(s, op("POST /v1/sources/{id}/scans", access.Admin, leader, "start-scan", "Have a folder or bucket scanned for new, changed and vanished files"),
		func(ctx context.Context, in *struct {
			ID   string `path:"id"`
			Body api.ScanRequest
		}) (api.Scan, error) {
			return s.Agents.StartScan(ctx, in.ID, in.Body)
		})
	serve(s, op("GET /v1/sources/{id}/scans/{number}", access.Read, confirmed, "get-scan", "Say how far a scan has come, and what it has skipped"),
		func(ctx context.Context, in *struct {
			ID     string `path:"id"`
			Number int64  `path:"number"`
		}) (api.Scan, error) {
			return s.Agents.Scan(ctx, in.ID, in.Number)
		})
	serve(s, op("POST /v1/sources/{id}/prune", access.Admin, leader, "prune-source", "Remove adopted titles whose files have vanished, or have become parts of other videos"),
		func(ctx context.Context, in *struct {
			ID   string `path:"id"`
			Body api.Prune
		}) (api.Prune, error) {
			removed, err := s.Adoption.Prune(ctx, in.ID, in.Body.Titles)
			return api.Prune{Titles: removed}, err
		})
	listToAgent(s, protocol.AdoptedPath, confirmed, func(_ *http.Request, who protocol.Identity) (list[protocol.Adopted], error) {
		return list[protocol.Adopted]{items: s.Adoption.Adopted(who.Source)}, nil
	})
	answerAgent(s, protocol.AbsorbPath, leader, func(r *http.Request, absorptions protocol.Absorptions) (struct{}, error) {
		return struct{}{}, s.Adoption.SetAbsorbed(r.Context(), absorptions)
	})
	answerAgent(s, protocol.PrunePath, leader, func(r *http.Request, vanished protocol.Vanished) ([]string, error) {
		return s.Adoption.PruneVanished(r.Context(), vanished)
	})
	answerAgent(s, protocol.AdoptPath, leader, func(r *http.Request, offers protocol.Offers) ([]protocol.OfferResult, error) {
		return s.Adoption.Adopt(r.Context(), offers)
	})
}
