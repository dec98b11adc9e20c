package devnet

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/common"
	"github.com/stretchr/testify/require"
)

const markup = `<img src=x onerror=alert(1)>`

// mockNode answers as a beacon node with a problem whose text a peer has influenced.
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
	defer servePage(listener, &Manifest{Nodes: []Node{mockNode(t, "a", "b"), mockNode(t, "b", "a"), mockNode(t, "c", "a"), dead}}, &history{})()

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

func TestThePagesButtonsCutANodeOffAndHealItButNotFromAnotherSite(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	node := Node{Name: "node-0", Denylist: filepath.Join(t.TempDir(), "denylist.txt")}
	defer servePage(listener, &Manifest{Nodes: []Node{node, {Name: "node-1", Role: Stock}}}, &history{})()
	press := func(route, site string) int {
		request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, "http://"+listener.Addr().String()+route, nil)
		require.NoError(t, err)
		request.Header.Set("Sec-Fetch-Site", site)
		response, err := http.DefaultClient.Do(request)
		require.NoError(t, err)
		require.NoError(t, response.Body.Close())
		return response.StatusCode
	}
	require.Equal(t, http.StatusForbidden, press("/eclipse/node-0", "cross-site"))
	require.False(t, node.Eclipsed())
	require.Equal(t, http.StatusOK, press("/eclipse/node-0", "same-origin"))
	require.True(t, node.Eclipsed())
	for range 2 {
		require.Equal(t, http.StatusOK, press("/heal/node-0", "same-origin"))
		require.False(t, node.Eclipsed())
	}
	require.Equal(t, http.StatusBadRequest, press("/eclipse/node-1", "same-origin"))
	require.Equal(t, http.StatusBadRequest, press("/eclipse/node-2", "same-origin"))
}

func TestATimelineShowsANodeFallBehindForkAndReturn(t *testing.T) {
	at := func(slot uint64, fork byte) Observation {
		return Observation{Up: true, HeadSlot: slot, HeadRoot: common.Hash{byte(slot), fork}}
	}
	alarmed := at(7, 1)
	alarmed.Status.Alarm = true
	var past history
	for slot, own := range []Observation{at(0, 0), at(1, 0), at(1, 0), at(1, 0), at(1, 0), at(5, 1), at(5, 1), alarmed, {}, at(9, 0), at(11, 0)} {
		past.add([]Observation{own, at(uint64(slot), 0)})
	}
	require.Equal(t, []span{
		{0, 4, chainShared, false}, {4, 1, chainBehind, false}, {5, 2, chainFork, false},
		{7, 1, chainFork, true}, {8, 1, chainDown, false}, {9, 2, chainShared, false},
	}, past.timeline(0))
}
