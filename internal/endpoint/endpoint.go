// Package endpoint connects to an execution client's JSON-RPC.
package endpoint

import (
	"errors"
	"net/url"
	"strings"
)

// Redact cuts the URL in an error down to its host. Providers put API keys in the rest.
func Redact(err error) error {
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
