// Package logging makes Prysm's log the only one, so that its flags govern every line.
package logging

import (
	"fmt"
	"io"
	"log/slog"

	gethlog "github.com/ethereum/go-ethereum/log"
	ipfslog "github.com/ipfs/go-log/v2"
	"github.com/libp2p/go-libp2p/gologshim"
	"github.com/sirupsen/logrus"
	"go.uber.org/zap/zapcore"
	"google.golang.org/grpc/grpclog"

	"github.com/aetherweave/aetherweave/internal/foundation/eth/endpoint"
)

// CaptureLibraries sends the libraries' logs to logrus, whose level must have been set.
func CaptureLibraries() {
	gologshim.SetDefaultHandler(libraryHandler("libp2p"))
	gethlog.SetDefault(gethlog.NewLogger(libraryHandler("geth")))
	// This takes the standard log too. It comes second, since go-ethereum has just set it.
	slog.SetDefault(slog.New(Handler(prefixed("library"))))
	grpclog.SetLoggerV2(grpclog.NewLoggerV2(io.Discard, io.Discard, prefixed("grpc").WriterLevel(logrus.ErrorLevel)))
	ipfslog.SetPrimaryCore(zapCore{prefixed("libp2p")})
	ipfslog.SetAllLoggers(ipfsLevel())
}

func prefixed(prefix string) *logrus.Entry { return logrus.WithField("prefix", prefix) }

// libraryHandler follows stock Prysm, whose libraries speak only when the operator asks for detail.
func libraryHandler(prefix string) slog.Handler {
	return handler{entry: prefixed(prefix), shownFrom: func(level logrus.Level) logrus.Level {
		if level <= logrus.ErrorLevel {
			return logrus.DebugLevel
		}
		return logrus.TraceLevel
	}}
}

func ipfsLevel() ipfslog.LogLevel {
	switch logrus.GetLevel() {
	case logrus.TraceLevel:
		return ipfslog.LevelDebug
	case logrus.DebugLevel:
		return ipfslog.LevelError
	}
	return ipfslog.LevelPanic
}

// zapCore takes gossipsub's log, which has been filtered by level already.
type zapCore struct{ entry *logrus.Entry }

func (zapCore) Enabled(zapcore.Level) bool { return true }

func (zapCore) Sync() error { return nil }

func (z zapCore) Check(entry zapcore.Entry, checked *zapcore.CheckedEntry) *zapcore.CheckedEntry {
	return checked.AddCore(entry, z)
}

func (z zapCore) With(fields []zapcore.Field) zapcore.Core { return zapCore{z.withFields(fields)} }

func (z zapCore) Write(entry zapcore.Entry, fields []zapcore.Field) error {
	// zap's levels are slog's, in steps of one where those go in fours.
	level := logrusLevel(slog.Level(4 * int(entry.Level)))
	z.withFields(fields).WithField("logger", entry.LoggerName).Log(level, entry.Message)
	return nil
}

func (z zapCore) withFields(fields []zapcore.Field) *logrus.Entry {
	encoded := zapcore.NewMapObjectEncoder()
	for _, field := range fields {
		field.AddTo(encoded)
	}
	return z.entry.WithFields(encoded.Fields)
}

// MaskCredentials keeps the endpoints' credentials out of every line, Prysm's own included. It must
// come before any hook that writes lines out.
func MaskCredentials() { logrus.AddHook(maskingHook{}) }

type maskingHook struct{}

func (maskingHook) Levels() []logrus.Level { return logrus.AllLevels }

func (maskingHook) Fire(entry *logrus.Entry) error {
	entry.Message = endpoint.Scrub(entry.Message)
	for name, value := range entry.Data {
		switch value.(type) {
		case string, error:
			text := fmt.Sprint(value)
			if masked := endpoint.Scrub(text); masked != text {
				entry.Data[name] = masked
			}
		}
	}
	return nil
}
