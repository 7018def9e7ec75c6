package controller

import (
	"context"
	"log/slog"
	"net/http"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/auth/secrets"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/internal/wire/rpc"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// runController runs a cluster of one until the test ends.
func runController(t testing.TB, change func(*Config)) *Controller {
	t.Helper()
	config := DefaultConfig()
	config.ID, config.DataDir, config.Logger = "c1", t.TempDir(), slog.New(slog.DiscardHandler)
	config.Listen, config.RaftListen = "127.0.0.1:0", "127.0.0.1:0"
	change(&config)
	c, err := New(config)
	check(t, err)
	ctx, stop := context.WithCancel(context.Background())
	ended := make(chan error)
	go func() { ended <- c.Run(ctx) }()
	t.Cleanup(func() {
		stop()
		check(t, <-ended)
	})
	testenv.Eventually(t, c.node.Ready)
	return c
}

// allowed states the policy apart from what the routes declare, so that a new
// route that asks too little fails. "" stands for no token.
func allowed(method, path string) []string {
	public := []string{"/healthz", "/readyz", "/openapi.json", "/"}
	switch {
	case method == http.MethodOptions, slices.Contains(public, path), strings.HasPrefix(path, "/dashboard/"):
		return []string{"", "unknown", "admin", "read", "play", "agent", "gateway", "controller"}
	case strings.HasPrefix(path, "/internal/v1/peer/"):
		return []string{"controller"}
	case strings.HasPrefix(path, "/internal/v1/gateway/"):
		return []string{"gateway"}
	case strings.HasPrefix(path, "/internal/"):
		return []string{"agent"}
	case strings.HasPrefix(path, "/play/"), strings.HasPrefix(path, "/v1/streams") && method != http.MethodGet:
		return []string{"admin", "play"}
	case method == http.MethodGet && path != "/v1/tokens" && path != "/v1/cluster/backup" && !strings.HasSuffix(path, "/unknown-replicas"):
		return []string{"admin", "read"}
	}
	return []string{"admin"}
}

func TestEveryRouteTakesOnlyItsRoles(t *testing.T) {
	dir := t.TempDir()
	authority, err := secrets.OpenAuthority(dir)
	check(t, err)
	check(t, authority.Issue(filepath.Join(dir, "c1"), secrets.ControllerName, "127.0.0.1"))
	c := runController(t, func(c *Config) { c.Secrets, c.SignedPlay = filepath.Join(dir, "c1"), true })
	trust := c.endpoint.Secrets.Dialing(secrets.ControllerName)
	trust.Certificates = nil
	admin, err := api.NewClient(api.Config{Servers: []string{c.URL()}, Token: authority.AdminToken, TLS: trust})
	check(t, err)
	defer admin.Close()
	tokens := map[string]string{"": "", "unknown": secrets.NewToken(), "controller": authority.PeerToken}
	for _, role := range []api.Role{api.RoleAdmin, api.RoleRead, api.RolePlay, api.RoleAgent, api.RoleGateway} {
		token, err := admin.CreateToken(t.Context(), api.TokenRequest{Name: "a-" + string(role), Role: role})
		check(t, err)
		tokens[string(role)] = token.Secret
	}

	client := rpc.NewHTTPClient(trust)
	defer client.CloseIdleConnections()
	patterns := []string{"GET /play/{title}", "HEAD /play/{title}", "GET /play/{title}/{file}"}
	for _, route := range c.server.Routes() {
		patterns = append(patterns, route.Pattern)
	}
	wildcard := regexp.MustCompile(`{[a-z.]+}`)
	for _, pattern := range patterns {
		method, path, _ := strings.Cut(wildcard.ReplaceAllString(strings.TrimSuffix(pattern, "{$}"), "x"), " ")
		for role, token := range tokens {
			for _, query := range []string{"", "?stale=true"} {
				request, err := http.NewRequestWithContext(t.Context(), method, c.URL()+path+query, nil)
				check(t, err)
				if token != "" {
					request.Header.Set("Authorization", "Bearer "+token)
				}
				response, err := client.Do(request)
				check(t, err)
				check(t, response.Body.Close())
				got, refusal := response.StatusCode, http.StatusForbidden
				if role == "" || role == "unknown" {
					refusal = http.StatusUnauthorized
				}
				if !slices.Contains(allowed(method, path), role) {
					if got != refusal {
						t.Errorf("%s%s as %q: status %d, want %d", pattern, query, role, got, refusal)
					}
				} else if got == http.StatusUnauthorized || got == http.StatusForbidden || got == http.StatusInternalServerError {
					t.Errorf("%s%s as %q: status %d, want it let through", pattern, query, role, got)
				}
			}
		}
	}
}
