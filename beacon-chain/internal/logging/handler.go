package logging

import (
	"context"
	"log/slog"

	"github.com/sirupsen/logrus"
)

// handler sends an slog.Logger's records to logrus.
type handler struct {
	entry *logrus.Entry
	// shownFrom maps a record's level to the verbosity from which the record is shown.
	shownFrom func(logrus.Level) logrus.Level
}

// Handler returns an slog handler that writes to a logrus entry, so that AetherWeave's lines look like Prysm's.
func Handler(entry *logrus.Entry) slog.Handler {
	return handler{entry: entry, shownFrom: func(level logrus.Level) logrus.Level { return level }}
}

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

func (h handler) Enabled(_ context.Context, level slog.Level) bool {
	return h.entry.Logger.IsLevelEnabled(h.shownFrom(logrusLevel(level)))
}

func (h handler) Handle(_ context.Context, record slog.Record) error {
	entry := h.entry
	record.Attrs(func(attr slog.Attr) bool {
		entry = entry.WithField(attr.Key, attr.Value.Resolve().String())
		return true
	})
	entry.Log(logrusLevel(record.Level), record.Message)
	return nil
}

func (h handler) WithAttrs(attrs []slog.Attr) slog.Handler {
	for _, attr := range attrs {
		h.entry = h.entry.WithField(attr.Key, attr.Value.Resolve().String())
	}
	return h
}

func (h handler) WithGroup(string) slog.Handler { return h }
