package inprocess

import (
	"context"
	"log/slog"
)

// shutdownFilter drops warnings once running has ended, when the daemons would only warn that the others are leaving.
type shutdownFilter struct {
	slog.Handler
	running context.Context
}

func (h shutdownFilter) Enabled(ctx context.Context, level slog.Level) bool {
	return (level != slog.LevelWarn || h.running.Err() == nil) && h.Handler.Enabled(ctx, level)
}

func (h shutdownFilter) WithAttrs(attrs []slog.Attr) slog.Handler {
	return shutdownFilter{h.Handler.WithAttrs(attrs), h.running}
}

func (h shutdownFilter) WithGroup(name string) slog.Handler {
	return shutdownFilter{h.Handler.WithGroup(name), h.running}
}
