package controlplane

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/time/rate"

	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
)

// IsNew reports whether the data folder has no identity yet. Join must then come before Run.
func (cp *Client) IsNew() bool { return cp.isNew }

// Join waits until the cluster accepts a new agent, and only then writes the
// identity file: the folder may be the bare mount point of a disk that the cluster knows.
func (cp *Client) Join(ctx context.Context) error {
	defer cp.client.CloseIdleConnections()
	registration := cp.Registration
	registration.Identity = cp.Identity()
	registration.Storage = max(1, registration.Storage) // a Measured source says at its audit, before which it is down
	complain := rate.Sometimes{Interval: 30 * time.Second}
	for pause := retryTime; ; pause = min(2*pause, 5*retryTime) {
		switch _, err := rpc.Do[protocol.RegisterResponse](ctx, cp.pool, post(registration.Path()), registration); {
		case err == nil:
			return cp.folderIdentity.create(cp.DataDir)
		case isRefusal(err):
			return cp.refused(err)
		case ctx.Err() == nil:
			complain.Do(func() { cp.complain("cannot reach the leader; the agent waits for one", cp.explainRegistration(err)) })
		}
		if !clock.Sleep(ctx, pause) {
			return ctx.Err()
		}
	}
}

// errLevel marks a cluster that does not know the agent's kind yet.
var errLevel = errors.New("the cluster is below feature level 2")

func (cp *Client) explainRegistration(err error) error {
	switch {
	case cp.Registration.Other == "":
	case problem.Is(err, problem.NotFound):
		return fmt.Errorf("%w: a controller is too old for a source of kind %s", errLevel, cp.Registration.Kind())
	case problem.Is(err, problem.Unavailable) && !rpc.IsFromProxy(err):
		return fmt.Errorf("%w: %w", errLevel, err)
	}
	return err
}

func (cp *Client) complain(message string, err error) {
	if errors.Is(err, errLevel) {
		message = "the agent waits until every controller is upgraded"
	}
	cp.Logger.Warn(message, "error", err)
}

func (cp *Client) refused(err error) error {
	return fmt.Errorf("the cluster refuses agent %s: %w", cp.Registration.Source, err)
}
