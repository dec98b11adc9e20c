package endpoint

import (
	"context"
	"encoding/base64"
	"errors"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/ethereum/go-ethereum/rpc"

	"github.com/aetherweave/aetherweave/internal/foundation/base/flagpath"
	"github.com/aetherweave/aetherweave/internal/foundation/base/textfile"
)

// Timeout limits one attempt at a request, on every transport.
const Timeout = 20 * time.Second

const maxRedirects = 10

var errNotAnEndpoint = errors.New("expected a URL such as http://127.0.0.1:8545, an IPC socket, or a file that holds one of them")

// URL checks an endpoint, and returns its location. The endpoint is a URL, an IPC socket, or a file that holds one of
// them. A file keeps an API key off the command line.
func URL(location string) (string, error) {
	location = strings.TrimSpace(location)
	if info, err := os.Stat(location); err == nil && info.Mode().Type() != fs.ModeSocket {
		if location, err = readLocation(location); err != nil {
			return "", err
		}
	}
	if isSocket(location) {
		return location, nil
	}
	parsed, err := url.Parse(location)
	if err != nil || parsed.Host == "" || !slices.Contains([]string{"http", "https", "ws", "wss"}, parsed.Scheme) {
		return "", errNotAnEndpoint
	}
	Conceal(location)
	return location, nil
}

func readLocation(path string) (string, error) {
	text, err := textfile.ReadWithComments(path)
	if err != nil {
		return "", err
	}
	words := strings.Fields(textfile.WithoutComments(text))
	if len(words) != 1 {
		return "", errNotAnEndpoint
	}
	return flagpath.Expand(strings.Trim(words[0], `"'`)), nil
}

func isSocket(location string) bool {
	if info, err := os.Stat(location); err == nil {
		return info.Mode().Type() == fs.ModeSocket
	}
	// Accept a socket that does not exist, because the client may not have started yet.
	return strings.HasSuffix(location, ".ipc") && !strings.Contains(location, "://")
}

// Dial connects to a location that URL has returned. The client waits out a rate limit, and repeats a request for a
// block that one of a gateway's back ends lacks. It supports no subscriptions.
func Dial(ctx context.Context, location string) (*rpc.Client, error) {
	return DialNoting(ctx, location, nil)
}

// DialNoting is Dial with a function that is told of each wait for a rate limit.
func DialNoting(ctx context.Context, location string, pausing func(time.Duration)) (*rpc.Client, error) {
	return dial(ctx, location, newBackoffTransport(Timeout, pausing))
}

func dial(ctx context.Context, location string, backoff *backoffTransport) (*rpc.Client, error) {
	if isSocket(location) {
		return dialSocket(ctx, "ipc", backoff, func(ctx context.Context) (*rpc.Client, error) { return rpc.DialIPC(ctx, location) })
	}
	parsed, err := url.Parse(location)
	if err != nil {
		return nil, errNotAnEndpoint
	}
	options := []rpc.ClientOption{rpc.WithHTTPClient(&http.Client{Transport: insistent{backoff}, CheckRedirect: stayOnHost})}
	// Set the header here, because over a WebSocket go-ethereum would send the password still percent-encoded.
	if parsed.User != nil {
		options = append(options, rpc.WithHeader("Authorization", "Basic "+basicToken(parsed.User)))
		parsed.User = nil
	}
	connect := func(ctx context.Context) (*rpc.Client, error) {
		return rpc.DialOptions(ctx, parsed.String(), options...)
	}
	if parsed.Scheme == "ws" || parsed.Scheme == "wss" {
		return dialSocket(ctx, parsed.Host, backoff, connect)
	}
	return connect(ctx)
}

func basicToken(account *url.Userinfo) string {
	password, _ := account.Password()
	return base64.StdEncoding.EncodeToString([]byte(account.Username() + ":" + password))
}

// stayOnHost refuses a redirect to another host, which would see the URL as the referrer. It also refuses one from
// HTTPS to HTTP.
func stayOnHost(next *http.Request, earlier []*http.Request) error {
	first := earlier[0].URL
	downgraded := first.Scheme == "https" && next.URL.Scheme != "https"
	upgraded := first.Scheme == "http" && next.URL.Scheme == "https" && next.URL.Hostname() == first.Hostname()
	switch {
	case downgraded || (next.URL.Host != first.Host && !upgraded):
		return errors.New("the endpoint redirects there: give that URL itself, if you trust it")
	case len(earlier) >= maxRedirects:
		return errors.New("the endpoint redirects without end")
	}
	return nil
}
