// Package endpoint connects to an execution client's JSON-RPC.
package endpoint

import (
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/ethereum/go-ethereum/rpc"

	"github.com/aetherweave/aetherweave/internal/textfile"
)

// URL checks an endpoint given as a URL, an IPC socket, or a file that holds a URL. The file keeps
// an API key off the command line.
func URL(location string) (string, error) {
	location = strings.TrimSpace(location)
	if info, err := os.Stat(location); err == nil && info.Mode().Type() != fs.ModeSocket {
		text, err := textfile.Read(location)
		if err != nil {
			return "", err
		}
		location = strings.TrimSpace(text)
	} else if err == nil || strings.HasSuffix(location, ".ipc") {
		return location, nil
	}
	parsed, err := url.Parse(location)
	if err != nil || parsed.Host == "" || !slices.Contains([]string{"http", "https", "ws", "wss"}, parsed.Scheme) {
		return "", errors.New("expected a URL such as http://127.0.0.1:8545, an IPC socket, or a file that holds a URL")
	}
	return location, nil
}

// Redact cuts the URL in an error down to its host, since providers put API keys in the rest. It also
// cuts a proxy's error page down to the start of one line.
func Redact(err error) error {
	if page, ok := errors.AsType[rpc.HTTPError](err); ok {
		short := strings.TrimSuffix(fmt.Sprintf("%s: %.100s", page.Status, strings.Join(strings.Fields(string(page.Body)), " ")), ": ")
		return redacted{cause: err, text: strings.Replace(err.Error(), page.Error(), short, 1)}
	}
	var failure *url.Error
	if !errors.As(err, &failure) {
		return err
	}
	host := "the endpoint"
	if parsed, parseErr := url.Parse(failure.URL); parseErr == nil {
		host = parsed.Host
	}
	return redacted{cause: err, text: strings.Replace(err.Error(), failure.Error(), host+": "+failure.Err.Error(), 1)}
}

type redacted struct {
	cause error
	text  string
}

func (r redacted) Error() string { return r.text }
func (r redacted) Unwrap() error { return r.cause }
