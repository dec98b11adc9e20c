package endpoint

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/ethereum/go-ethereum/rpc"
	"github.com/golang-jwt/jwt/v4"
)

// Engine is an execution client's authenticated endpoint, for a program that does not link Prysm.
type Engine struct {
	location string
	// Secret signs a token for each request. Without one, no token is sent.
	Secret []byte
	// account is "user:password" for a proxy, and is used if there is no Secret.
	account string
}

// ParseEngine reads a value of Prysm's --execution-endpoint. A comma may be followed by "Basic user:password" or by
// "Bearer secret".
func ParseEngine(value string) *Engine {
	location, authorization, _ := strings.Cut(value, ",")
	engine := &Engine{location: strings.TrimSpace(location)}
	Conceal(engine.location)
	scheme, credential, _ := strings.Cut(strings.TrimSpace(authorization), " ")
	ConcealText(credential)
	switch strings.ToLower(scheme) {
	case "basic":
		engine.account = credential
	case "bearer":
		engine.Secret = []byte(credential)
	}
	return engine
}

// Dial connects over one of the transports that Prysm accepts: HTTP or IPC.
func (e *Engine) Dial(ctx context.Context) (*rpc.Client, error) {
	parsed, err := url.Parse(e.location)
	switch {
	case err != nil:
		return nil, errNotAnEndpoint
	case parsed.Scheme == "" || parsed.Scheme == "ipc":
		return rpc.DialIPC(ctx, e.location)
	case parsed.Scheme != "http" && parsed.Scheme != "https":
		return nil, fmt.Errorf("the execution endpoint must be HTTP or IPC, and not %q", parsed.Scheme)
	}
	client := &http.Client{Timeout: Timeout, CheckRedirect: stayOnHost}
	return rpc.DialOptions(ctx, e.location, rpc.WithHTTPClient(client), rpc.WithHTTPAuth(e.authorize))
}

// authorize signs a new token for each request, since an execution client refuses one that is a minute old.
func (e *Engine) authorize(header http.Header) error {
	if len(e.Secret) > 0 {
		claims := jwt.RegisteredClaims{IssuedAt: jwt.NewNumericDate(time.Now())}
		token, err := jwt.NewWithClaims(jwt.SigningMethodHS256, claims).SignedString(e.Secret)
		header.Set("Authorization", "Bearer "+token)
		return err
	}
	if user, password, ok := strings.Cut(e.account, ":"); ok {
		header.Set("Authorization", "Basic "+basicToken(url.UserPassword(user, password)))
	}
	return nil
}
