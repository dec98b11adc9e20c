package devnet

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const markup = `<img src=x onerror=alert(1)>`

// mockNode answers as a beacon node whose peer has had its say in a problem's text.
func mockNode(t *testing.T, self, peer string) Node {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		quoted, _ := json.Marshal(markup)
		fmt.Fprint(w, map[string]string{
			"/status":               fmt.Sprintf(`{"stakers": 3, "stake": %s, "alarm": true, "problems": {"chain": %[1]s}}`, quoted),
			"/eth/v1/node/identity": fmt.Sprintf(`{"data": {"peer_id": %q}}`, self),
			"/eth/v1/node/peers":    fmt.Sprintf(`{"data": [{"peer_id": %q}, {"peer_id": %s}]}`, peer, quoted),
		}[r.URL.Path], "{}")
	}))
	t.Cleanup(server.Close)
	return Node{Name: self, Role: Guest, Status: server.URL + "/status", BeaconAPI: server.URL}
}

func TestThePageDrawsMutualLinksAndKeepsTextAsText(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	dead := Node{Name: "d", Role: Stock, BeaconAPI: "http://127.0.0.1:0"}
	defer servePage(listener, &Manifest{Nodes: []Node{mockNode(t, "a", "b"), mockNode(t, "b", "a"), mockNode(t, "c", "a"), dead}})()

	response, err := http.Get("http://" + listener.Addr().String())
	require.NoError(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	page := string(body)
	require.Contains(t, page, "</html>")
	require.Contains(t, page, "3 of 4")
	require.Equal(t, 1, strings.Count(page, "<line "))
	require.Equal(t, 6, strings.Count(page, "&lt;img src=x"))
	require.NotContains(t, page, "<img")
	require.NotContains(t, page, "http", "no outside assets")
	require.Contains(t, response.Header.Get("Content-Security-Policy"), "default-src 'none'")
}
