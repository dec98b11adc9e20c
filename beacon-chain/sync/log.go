package sync

import (
	"context"
	"log/slog"

	"github.com/sirupsen/logrus"
)

// logrusHandler sends the library's log to Prysm's.
type logrusHandler struct{ entry *logrus.Entry }

func logrusLevel(level slog.Level) logrus.Level {
	switch {
	case level >= slog.LevelError:
		return logrus.ErrorLevel
	case level >= slog.LevelWarn:
		return logrus.WarnLevel
	case level >= slog.LevelInfo:
		return logrus.InfoLevel
	}
	return logrus.DebugLevel
}

func (h logrusHandler) Enabled(_ context.Context, level slog.Level) bool {
	return h.entry.Logger.IsLevelEnabled(logrusLevel(level))
}

func (h logrusHandler) Handle(_ context.Context, record slog.Record) error {
	entry := h.entry
	record.Attrs(func(attr slog.Attr) bool {
		entry = entry.WithField(attr.Key, attr.Value.String())
		return true
	})
	entry.Log(logrusLevel(record.Level), record.Message)
	return nil
}

func (h logrusHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	for _, attr := range attrs {
		h.entry = h.entry.WithField(attr.Key, attr.Value.String())
	}
	return h
}

func (h logrusHandler) WithGroup(string) slog.Handler { return h }
