package consensus

import (
	"fmt"
	"io"
	"log/slog"
	"net"
	"slices"
	"time"

	"github.com/hashicorp/go-hclog"
	"golang.org/x/time/rate"
)

// newRaftLogger sends Raft's log to slog at debug level. Raft repeats an error
// at every heartbeat to a member that is down, so only some become warnings.
func newRaftLogger(logger *slog.Logger) hclog.Logger {
	intercept := hclog.NewInterceptLogger(&hclog.LoggerOptions{Output: io.Discard, Level: hclog.Off})
	intercept.RegisterSink(&raftSink{logger: logger, warn: rate.Sometimes{Interval: 30 * time.Second}})
	return intercept
}

type raftSink struct {
	logger *slog.Logger
	warn   rate.Sometimes
}

func (s *raftSink) Accept(_ string, level hclog.Level, message string, args ...any) {
	var attributes []any
	for i := 0; i+1 < len(args); i += 2 {
		attributes = append(attributes, slog.String(fmt.Sprint(args[i]), fmt.Sprint(args[i+1])))
	}
	log := s.logger.Debug
	// Closing the listener is how a clean stop ends Raft's wait for a connection.
	if level >= hclog.Error && !slices.Contains(args, any(net.ErrClosed)) {
		s.warn.Do(func() { log = s.logger.Warn })
	}
	log("raft: "+message, attributes...)
}
