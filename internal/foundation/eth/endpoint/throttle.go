package endpoint

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strconv"
	"sync"
	"time"

	"github.com/aetherweave/aetherweave/internal/foundation/base/wait"
)

const (
	// longestPause is the longest back-off that is waited out. A longer one means that a quota has run out, and the
	// operator should hear of that.
	longestPause  = 2 * time.Minute
	shortestPause = time.Second
	maxRefusals   = 8
	// refusalBytes is how much of a body is searched for an error, because some gateways refuse with status 200.
	refusalBytes = 512
)

// ErrThrottled means that a gateway's rate limit has lasted longer than a request may wait.
var ErrThrottled = errors.New("the endpoint's rate limit is used up")

var rateLimitText = regexp.MustCompile(`(?i)rate.?limit|too many requests|rate exceeded|per second`)

// backoffTransport keeps to a gateway's rate limit. It waits as long as the gateway asks, and then repeats the request.
type backoffTransport struct {
	next    http.RoundTripper
	timeout time.Duration
	pausing func(time.Duration)

	mu sync.Mutex
	// notBefore is when the back-off ends. It holds back every request, even after the one that caused it has given up.
	notBefore time.Time
}

// NewTransport returns a transport that keeps to a gateway's rate limit. The timeout is for each attempt. If pausing is
// not nil, it is told of each wait.
func NewTransport(timeout time.Duration, pausing func(time.Duration)) http.RoundTripper {
	return newBackoffTransport(timeout, pausing)
}

func newBackoffTransport(timeout time.Duration, pausing func(time.Duration)) *backoffTransport {
	return &backoffTransport{next: http.DefaultTransport, timeout: timeout, pausing: pausing}
}

func (t *backoffTransport) RoundTrip(request *http.Request) (*http.Response, error) {
	body, err := bodyOf(request)
	if err != nil {
		return nil, err
	}
	for range maxRefusals {
		if err := t.awaitTurn(request.Context()); err != nil {
			return nil, err
		}
		response, err := t.attempt(request, body)
		if err != nil {
			return nil, err
		}
		if !isThrottled(response) {
			return response, nil
		}
		_ = response.Body.Close()
		t.mu.Lock()
		t.notBefore = time.Now().Add(pauseAskedBy(response.Header))
		t.mu.Unlock()
	}
	return nil, fmt.Errorf("%w: it has refused %d times in a row", ErrThrottled, maxRefusals)
}

func bodyOf(request *http.Request) ([]byte, error) {
	if request.Body == nil {
		return nil, nil
	}
	defer request.Body.Close()
	return io.ReadAll(request.Body)
}

// pause is the error of a request whose deadline would pass while it waited.
type pause struct{ length time.Duration }

func (p pause) Error() string {
	return fmt.Sprintf("%v: it asks to be left alone for %s", ErrThrottled, p.length.Round(time.Second))
}

func (pause) Unwrap() error { return ErrThrottled }

func (t *backoffTransport) awaitTurn(ctx context.Context) error {
	t.mu.Lock()
	until := t.notBefore
	left := time.Until(until)
	if left > longestPause {
		// Do not keep so long a back-off, because the operator may buy more quota before it ends.
		t.notBefore = time.Time{}
	}
	t.mu.Unlock()
	if left <= 0 {
		return nil
	}
	if deadline, ok := ctx.Deadline(); left > longestPause || (ok && deadline.Before(until.Add(shortestPause))) {
		return pause{left}
	}
	if t.pausing != nil {
		t.pausing(left)
	}
	wait.For(ctx, left)
	return ctx.Err()
}

func (t *backoffTransport) attempt(request *http.Request, body []byte) (*http.Response, error) {
	ctx, cancel := context.WithTimeout(request.Context(), t.timeout)
	request = request.Clone(ctx)
	request.Body = http.NoBody
	if len(body) > 0 {
		request.Body = io.NopCloser(bytes.NewReader(body))
	}
	response, err := t.next.RoundTrip(request)
	if err != nil {
		cancel()
		return nil, err
	}
	response.Body = &peekedBody{Reader: response.Body, source: response.Body, cancel: cancel}
	return response, nil
}

// peekedBody ends its request's timeout when it is closed.
type peekedBody struct {
	io.Reader
	source io.Closer
	cancel context.CancelFunc
}

func (b *peekedBody) Close() error {
	defer b.cancel()
	return b.source.Close()
}

func isThrottled(response *http.Response) bool {
	switch response.StatusCode {
	case http.StatusTooManyRequests:
		return true
	case http.StatusServiceUnavailable:
		return response.Header.Get("Retry-After") != ""
	}
	body := peek(response)
	return bytes.Contains(body, []byte(`"error"`)) && rateLimitText.Match(body)
}

// peek returns the body of a response from backoffTransport if it is short, and nil otherwise. The body can still be
// read.
func peek(response *http.Response) []byte {
	body := response.Body.(*peekedBody)
	start, _ := io.ReadAll(io.LimitReader(body.Reader, refusalBytes)) // the caller's next read fails too
	body.Reader = io.MultiReader(bytes.NewReader(start), body.Reader)
	if len(start) == refusalBytes {
		return nil
	}
	return start
}

// pauseAskedBy returns the wait that a Retry-After header asks for. It measures a date against the gateway's own clock.
func pauseAskedBy(header http.Header) time.Duration {
	asked := header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(asked, 10, 31); err == nil {
		return max(time.Duration(seconds)*time.Second, shortestPause)
	}
	now, err := http.ParseTime(header.Get("Date"))
	if err != nil {
		now = time.Now()
	}
	until, _ := http.ParseTime(asked) // long past if there is none
	return max(until.Sub(now), shortestPause)
}

// Patiently runs a query with a timeout for each attempt, and does not count the time spent waiting for a rate limit.
// It repeats the query if a block is not found. It also works for a client that does not use this package's transports.
func Patiently[Result any](ctx context.Context, timeout time.Duration, ask func(context.Context) (Result, error)) (result Result, err error) {
	ctx = context.WithValue(ctx, callerInsists{}, true)
	for range maxRefusals {
		Insist(ctx, func() bool {
			attempt, cancel := context.WithTimeout(ctx, timeout)
			defer cancel()
			result, err = ask(attempt)
			return !lacksBlock(err)
		})
		length := pauseAfter(err)
		if length == 0 || length > longestPause || !wait.For(ctx, length) {
			break
		}
	}
	return result, err
}

// pauseAfter returns how long to back off after an error. It returns 0 unless the error is a rate limit that may yet
// pass.
func pauseAfter(err error) time.Duration {
	if asked, ok := errors.AsType[pause](err); ok {
		return asked.length
	}
	if err != nil && !errors.Is(err, ErrThrottled) && rateLimitText.MatchString(err.Error()) {
		return shortestPause
	}
	return 0
}
