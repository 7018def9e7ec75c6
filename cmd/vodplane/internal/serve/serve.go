// Package serve runs a single server for production: a controller, a disk, an
// archive and a gateway in one process.
//
// Inside it is a secured cluster with random keys, because every user of the host, and every
// web page in a browser there, can reach ports on loopback. The operator still needs
// no token: see ports.go.
package serve

import (
	"context"
	"errors"
	"sync"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/cmd/vodplane/internal/inprocess"
	"example.com/vodplane/cmd/vodplane/internal/scaffold"
	"example.com/vodplane/internal/auth/secrets"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/wire/endpoint"
)

// Server is ready for viewers.
type Server struct {
	// URL is for viewers, and AdminURL is that of the API and the dashboard.
	URL      string `json:"url"`
	AdminURL string `json:"admin_url"`
	// Files are the base URLs under which the archive is published, if it is.
	Files []string `json:"files_urls,omitempty"`
	// Archive is the id of the folder's or the bucket's source.
	Archive    string `json:"archive"`
	SignedPlay bool   `json:"signed_play"`
	// ClientConfig and LinkKey are the paths of those files.
	ClientConfig string `json:"client_config"`
	LinkKey      string `json:"link_key_file"`

	cluster *inprocess.Cluster
}

// Run starts the server, calls ready, and serves until ctx ends or a part fails.
func Run(ctx context.Context, c Config, ready func(*Server) error) error {
	if err := c.validate(); err != nil {
		return err
	}
	keys, err := openKeys(c.DataDir)
	if err != nil {
		return err
	}
	cluster := inprocess.New(ctx, c.DataDir, c.Logger)
	var renewing sync.WaitGroup
	server, err := start(cluster, c, keys)
	if err == nil {
		renewing.Go(func() { keys.keepRenewed(cluster.Context(), cluster.Logger) })
		err = ready(server)
	}
	if err == nil {
		<-cluster.Context().Done()
	}
	err = cluster.Stop(err)
	renewing.Wait()
	return errors.Join(err, keys.close())
}

func start(cluster *inprocess.Cluster, c Config, keys *keys) (*Server, error) {
	disk, archive := c.sources()
	places, err := c.places(archive.ID)
	if err != nil {
		return nil, err
	}
	c.Controller.SignedPlay, c.Gateway.Publish = c.Controller.SignedPlay || c.guardsFiles(), nil
	for _, place := range places {
		c.Gateway.Publish = append(c.Gateway.Publish, place+"="+archive.ID)
	}
	if err := errors.Join(
		keys.secure(&c.Controller.Endpoint, inprocess.ControllerID, secrets.ControllerName),
		keys.secure(&c.Gateway.Endpoint, inprocess.GatewayID, secrets.GatewayName),
		keys.secure(&disk.Endpoint, disk.ID, secrets.AgentName),
		keys.secure(&archive.Endpoint, archive.ID, secrets.AgentName),
	); err != nil {
		return nil, err
	}
	ports := &ports{adminToken: keys.AdminToken, isOperator: isOperator, started: make(chan struct{})}
	defer close(ports.started)
	c.Controller.Endpoint = endpoint.Wrap(c.Controller.Endpoint, ports.admin)
	c.Gateway.Endpoint = endpoint.Wrap(c.Gateway.Endpoint, ports.public)
	disk.Endpoint = endpoint.Wrap(disk.Endpoint, ports.inner(disk.ID))
	archive.Endpoint = endpoint.Wrap(archive.Endpoint, ports.inner(archive.ID))

	if err := cluster.StartController(c.Controller, keys.AdminToken); err != nil {
		return nil, err
	}
	url, err := cluster.StartGateway(c.Gateway, disk, archive)
	if err != nil {
		return nil, err
	}
	server := &Server{
		URL: url, AdminURL: cluster.URL, Archive: archive.ID, SignedPlay: c.Controller.SignedPlay,
		ClientConfig: keys.path(scaffold.ClientFile), LinkKey: keys.path(scaffold.LinkKeyFile), cluster: cluster,
	}
	for _, place := range places {
		server.Files = append(server.Files, filesURL(url, place))
	}
	return server, keys.writeForOperator(cluster.URL)
}

// AwaitFirstScan reports the progress of the archive's first scan, and returns its source
// once that has ended or failed. It returns false if the server is stopping, or the scan cannot be followed.
func (s *Server) AwaitFirstScan(progress func(api.Archive)) (api.Source, bool) {
	ctx := s.cluster.Context()
	for {
		source, err := s.cluster.Client.Source(ctx, s.Archive)
		if err == nil && source.Archive != nil {
			a := *source.Archive
			if source.Fault != "" || a.ScanFailure != "" || !a.Scanned.IsZero() {
				return source, true
			}
			progress(a)
		}
		if api.HasCode(err, api.CodeUnauthorized) || !clock.Sleep(ctx, 250*time.Millisecond) {
			return api.Source{}, false
		}
	}
}
