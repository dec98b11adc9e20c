package endpoint

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/rpc"
	"github.com/stretchr/testify/require"
)

func ask(t *testing.T, location string) error {
	location, err := URL(location)
	require.NoError(t, err)
	client, err := Dial(t.Context(), location)
	if err != nil {
		return Redact(err)
	}
	defer client.Close()
	var modules map[string]string
	return Redact(client.CallContext(t.Context(), &modules, "rpc_modules"))
}

func serve(t *testing.T, handler http.HandlerFunc) (host string) {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.Listener.Addr().String()
}

func TestCredentialsReachTheServerAsTheyWereMeant(t *testing.T) {
	server := rpc.NewServer()
	host := serve(t, func(w http.ResponseWriter, r *http.Request) {
		name, password, _ := r.BasicAuth()
		switch {
		case name != "me@home" || password != "p@ss/w:rd%" || r.RequestURI != "/v3/a%2Fb?key=c%2Bd":
			http.Error(w, "who are you", http.StatusUnauthorized)
		case r.Header.Get("Upgrade") != "":
			server.WebsocketHandler(nil).ServeHTTP(w, r)
		default:
			server.ServeHTTP(w, r)
		}
	})
	for _, scheme := range []string{"http", "ws", "HTTP"} {
		require.NoError(t, ask(t, scheme+"://me%40home:p%40ss%2Fw%3Ard%25@"+host+"/v3/a%2Fb?key=c%2Bd"), scheme)
	}
	require.ErrorContains(t, ask(t, "http://"+host), "401 Unauthorized: who are you")
}

func TestNoErrorRepeatsACredential(t *testing.T) {
	for name, answer := range map[string]http.HandlerFunc{
		"a page with the path": func(w http.ResponseWriter, r *http.Request) { http.Error(w, "Cannot POST "+r.RequestURI, 404) },
		"escaped again":        func(w http.ResponseWriter, r *http.Request) { http.Error(w, url.QueryEscape(r.RequestURI), 404) },
		"cut off in the key": func(w http.ResponseWriter, r *http.Request) {
			http.Error(w, strings.Repeat("no ", 31)+filepath.Base(r.URL.Path), http.StatusForbidden)
		},
		"the header": func(w http.ResponseWriter, r *http.Request) {
			http.Error(w, r.Header.Get("Authorization"), http.StatusUnauthorized)
		},
		"a JSON-RPC error": func(w http.ResponseWriter, r *http.Request) {
			_, password, _ := r.BasicAuth()
			fmt.Fprintf(w, `{"jsonrpc":"2.0","id":1,"error":{"code":-32000,"message":"bad %s %s %s"}}`, filepath.Base(r.URL.Path), r.URL.Query().Get("key"), password)
		},
		"a hang-up": func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) },
	} {
		for _, scheme := range []string{"http", "ws"} {
			err := ask(t, scheme+"://user:hunter2@"+serve(t, answer)+"/v3/PATHKEY0123456?key=QUERYKEY0123")
			require.Error(t, err)
			require.NotRegexp(t, "PATHK|QUERYK|hunter|dXNlcjp", err.Error(), name)
		}
	}
}

func TestARedirectShowsNoOtherServerTheURL(t *testing.T) {
	other := serve(t, func(_ http.ResponseWriter, r *http.Request) { t.Error("it was asked, by", r.Referer()) })
	host := serve(t, func(w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, "http://"+other+r.RequestURI, http.StatusTemporaryRedirect)
	})
	require.EqualError(t, ask(t, "http://"+host+"/key"), other+": the endpoint redirects there: give that URL itself, if you trust it")
}

func TestAURLFileAsPeopleSaveIt(t *testing.T) {
	path := filepath.Join(t.TempDir(), "rpc.txt")
	for _, text := range []string{"http://node:8545", "\ufeff\"http://node:8545\" \r\n\r\n", "# caf\xe9\nhttp://node:8545 # ours\n"} {
		require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
		location, err := URL(path)
		require.NoError(t, err)
		require.Equal(t, "http://node:8545", location)
	}
}
