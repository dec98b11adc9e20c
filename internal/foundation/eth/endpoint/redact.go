package endpoint

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/ethereum/go-ethereum/rpc"
)

const (
	mask = "***"
	// shortestSecret is the least length that is masked. Shorter text would match all over a log, and is no real
	// secret.
	shortestSecret = 4
)

// credentials holds the secrets to mask. It is global, because the log that it protects is too.
var credentials struct {
	sync.RWMutex
	longestFirst []string
}

var (
	// keyLike matches a part of a path or query that may be an API key. It does not match "v3" or "ethereum".
	keyLike = regexp.MustCompile(`^(.{16,}|.{7,}\d.*|.*\d.{7,})$`)
	// echoLike matches an error page that may be repeating the request.
	echoLike = regexp.MustCompile(`[/%?]|[\w-]{20,}`)
)

// Conceal registers a URL's credentials, so that Scrub and Redact mask them in whatever form a server repeats them.
func Conceal(location string) {
	parsed, err := url.Parse(location)
	if err != nil || parsed.Host == "" {
		return
	}
	if parsed.User != nil {
		password, _ := parsed.User.Password()
		ConcealText(parsed.User.String(), basicToken(parsed.User), cmp.Or(password, parsed.User.Username()))
	}
	ConcealText(parsed.RawQuery)
	for _, part := range strings.FieldsFunc(parsed.RequestURI(), func(r rune) bool { return strings.ContainsRune("/?&=", r) }) {
		if keyLike.MatchString(part) {
			decoded, _ := url.PathUnescape(part) // empty if it is not escaped properly
			ConcealText(part, decoded)
		}
	}
}

// ConcealText is Conceal for a credential that is no part of a URL.
func ConcealText(secrets ...string) {
	credentials.Lock()
	defer credentials.Unlock()
	for _, secret := range secrets {
		for _, spelling := range []string{secret, url.QueryEscape(secret)} {
			if len(spelling) >= shortestSecret && !slices.Contains(credentials.longestFirst, spelling) {
				credentials.longestFirst = append(credentials.longestFirst, spelling)
			}
		}
	}
	slices.SortFunc(credentials.longestFirst, func(a, b string) int { return len(b) - len(a) })
}

// Scrub masks the credentials in a text.
func Scrub(text string) string {
	credentials.RLock()
	defer credentials.RUnlock()
	for _, secret := range credentials.longestFirst {
		text = strings.ReplaceAll(text, secret, mask)
	}
	return text
}

// Redact cuts the URL in an error down to its host, since providers put API keys in the rest. Of an error
// page it keeps a few plain words at most.
func Redact(err error) error {
	if err == nil {
		return nil
	}
	text := err.Error()
	if page, ok := errors.AsType[rpc.HTTPError](err); ok {
		text = strings.Replace(text, page.Error(), summarize(page), 1)
	}
	if failure, ok := errors.AsType[*url.Error](err); ok {
		text = strings.Replace(text, failure.Error(), hostOf(failure.URL)+": "+failure.Err.Error(), 1)
	}
	if text = Scrub(text); text == err.Error() {
		return err
	}
	return redacted{cause: err, text: text}
}

func summarize(page rpc.HTTPError) string {
	words := strings.Join(strings.Fields(Scrub(string(page.Body))), " ")
	if words == "" || echoLike.MatchString(words) {
		return page.Status
	}
	return fmt.Sprintf("%s: %.100s", page.Status, words)
}

func hostOf(location string) string {
	if parsed, err := url.Parse(location); err == nil && parsed.Host != "" {
		return parsed.Host
	}
	return "the endpoint"
}

type redacted struct {
	cause error
	text  string
}

func (r redacted) Error() string { return r.text }
func (r redacted) Unwrap() error { return r.cause }
