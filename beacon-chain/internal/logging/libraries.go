// Package logging sends all log output to Prysm's logger, logrus, so that Prysm's log flags govern every line.
//
// It has adapters for slog, zap and gRPC, which AetherWeave and the libraries log through. It also has a logrus hook
// that masks the credentials of endpoints.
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
	// This redirects the standard log package too. It must come after go-ethereum's SetDefault, which also sets slog's
	// default.
	slog.SetDefault(slog.New(Handler(prefixed("library"))))
	grpclog.SetLoggerV2(grpclog.NewLoggerV2(io.Discard, io.Discard, prefixed("grpc").WriterLevel(logrus.ErrorLevel)))
	ipfslog.SetPrimaryCore(zapCore{prefixed("libp2p")})
	ipfslog.SetAllLoggers(ipfsLevel())
}

func prefixed(prefix string) *logrus.Entry { return logrus.WithField("prefix", prefix) }

// libraryHandler returns the handler for a library's log. Errors show from the verbosity debug on, and other lines only
// at trace. Stock Prysm also keeps its libraries quiet unless the operator asks for detail.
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

// zapCore passes gossipsub's log to logrus. Its lines have already been filtered by level.
type zapCore struct{ entry *logrus.Entry }

func (zapCore) Enabled(zapcore.Level) bool { return true }

func (zapCore) Sync() error { return nil }

func (z zapCore) Check(entry zapcore.Entry, checked *zapcore.CheckedEntry) *zapcore.CheckedEntry {
	return checked.AddCore(entry, z)
}

func (z zapCore) With(fields []zapcore.Field) zapcore.Core { return zapCore{z.withFields(fields)} }

func (z zapCore) Write(entry zapcore.Entry, fields []zapcore.Field) error {
	// zap's levels match slog's, but are one apart where slog's are four apart.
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

// MaskCredentials removes the endpoints' credentials from every log line, Prysm's own included. It must be called
// before any hook is added that writes lines out.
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
