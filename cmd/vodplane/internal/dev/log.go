package dev

import (
	"context"
	"log/slog"
)

// quietAtTheEnd drops warnings once running has ended, when the daemons would only warn that the others are leaving.
type quietAtTheEnd struct {
	slog.Handler
	running context.Context
}

func (h quietAtTheEnd) Enabled(ctx context.Context, level slog.Level) bool {
	return (level != slog.LevelWarn || h.running.Err() == nil) && h.Handler.Enabled(ctx, level)
}

func (h quietAtTheEnd) WithAttrs(attrs []slog.Attr) slog.Handler {
	return quietAtTheEnd{h.Handler.WithAttrs(attrs), h.running}
}

func (h quietAtTheEnd) WithGroup(name string) slog.Handler {
	return quietAtTheEnd{h.Handler.WithGroup(name), h.running}
}
