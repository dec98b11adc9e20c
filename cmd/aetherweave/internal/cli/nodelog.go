package cli

import (
	"fmt"
	"io"
	"log/slog"

	"github.com/libp2p/go-libp2p/gologshim"
	"github.com/urfave/cli/v2"
)

// newNodeLog returns the logger that --log-format and --verbosity ask for.
func newNodeLog(c *cli.Context, out io.Writer) (*slog.Logger, error) {
	var level slog.Level
	if level.UnmarshalText([]byte(c.String("verbosity"))) != nil {
		return nil, fmt.Errorf("unknown --verbosity %q: use debug, info, warn or error", c.String("verbosity"))
	}
	switch c.String("log-format") {
	case "text":
		return slog.New(slog.NewTextHandler(out, &slog.HandlerOptions{Level: level})), nil
	case "json":
		return slog.New(jsonHandler(out, level)), nil
	}
	return nil, fmt.Errorf("unknown --log-format %q: use text or json", c.String("log-format"))
}

func jsonHandler(out io.Writer, level slog.Level) slog.Handler {
	return slog.NewJSONHandler(out, &slog.HandlerOptions{Level: level, ReplaceAttr: asPrinted})
}

// asPrinted formats a value such as a key or an address as the text log does. JSON would list its bytes or its fields.
func asPrinted(_ []string, attr slog.Attr) slog.Attr {
	if kind := attr.Value.Kind(); kind == slog.KindAny || kind == slog.KindDuration {
		return slog.String(attr.Key, attr.Value.String())
	}
	return attr
}

// captureLibraries makes the libraries log in JSON too, so that their lines do not break a JSON log. libp2p still logs
// only errors, which is its default.
func captureLibraries(log *slog.Logger, out io.Writer) {
	slog.SetDefault(log)
	gologshim.SetDefaultHandler(jsonHandler(out, slog.LevelError))
}
