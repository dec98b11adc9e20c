package companion

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/peerstore"
)

type peerCall func(ctx context.Context, a *api, to target) error

// standing is how a client treats a peer.
type standing uint8

const (
	ordinary standing = iota
	trusted
	banned
)

// dialect holds the API calls that add and remove a peer in one client. A call is nil if the client has no route for
// it.
type dialect struct {
	name string
	add  peerCall
	// addRoute is where add posts.
	addRoute string
	// standings lists the peers that the client trusts or has banned. The companion does not override either.
	standings func(ctx context.Context, a *api) (map[peer.ID]standing, error)
	// untrust revokes the trust that add has granted, and keeps the connection.
	untrust peerCall
	// drop ends the connection, and revokes any trust that add has granted.
	drop peerCall
	// grants is set if add makes the client trust the peer, and not only dial it.
	grants bool
	// recalls is how long the client remembers the addresses that a peer has announced. During that time it dials those
	// too, and so bypasses a forwarder.
	recalls time.Duration
	// port is the client's default TCP port for peers.
	port uint16
	// bindsOnce is set if the client by default listens only on the address that the machine had when the client
	// started.
	bindsOnce bool
	// hint says how to get a missing route.
	hint string
}

const (
	prysmTrustedPeers   = "/prysm/v1/node/trusted_peers"
	lighthouseAddPeer   = "/lighthouse/add_peer"
	tekuAddPeer         = "/teku/v1/admin/add_peer"
	lodestarConnectPeer = "/eth/v1/lodestar/connect_peer"

	prysmPort = 13000
	usualPort = 9000
)

var dialects = []*dialect{
	{
		name:      "Prysm",
		addRoute:  prysmTrustedPeers,
		port:      prysmPort,
		bindsOnce: true,
		grants:    true,
		add: func(ctx context.Context, a *api, to target) error {
			return post(ctx, a, prysmTrustedPeers, map[string]string{"addr": to.multiaddr()})
		},
		standings: prysmStandings,
		recalls:   peerstore.RecentlyConnectedAddrTTL,
		untrust: func(ctx context.Context, a *api, to target) error {
			_, err := a.send(ctx, http.MethodDelete, prysmTrustedPeers+"/"+to.id.String(), nil)
			return err
		},
		hint: "upgrade it, or let that route through its proxy",
	},
	{
		name:     "Lighthouse",
		addRoute: lighthouseAddPeer,
		port:     usualPort,
		grants:   true,
		add: func(ctx context.Context, a *api, to target) error {
			return post(ctx, a, lighthouseAddPeer, map[string]string{"enr": to.record.String()})
		},
		standings: lighthouseStandings,
		drop: func(ctx context.Context, a *api, to target) error {
			return post(ctx, a, "/lighthouse/remove_peer", map[string]string{"enr": to.record.String()})
		},
		hint: "upgrade it",
	},
	{
		name:     "Teku",
		addRoute: tekuAddPeer,
		port:     usualPort,
		grants:   true,
		add: func(ctx context.Context, a *api, to target) error {
			return post(ctx, a, tekuAddPeer, to.multiaddr())
		},
		hint: "upgrade it",
	},
	{
		name:     "Lodestar",
		addRoute: lodestarConnectPeer,
		port:     usualPort,
		add: func(ctx context.Context, a *api, to target) error {
			query := url.Values{"peerId": {to.id.String()}, "multiaddr": {to.location()}}
			_, err := a.send(ctx, http.MethodPost, lodestarConnectPeer+"?"+query.Encode(), nil)
			return err
		},
		drop: func(ctx context.Context, a *api, to target) error {
			_, err := a.send(ctx, http.MethodPost, "/eth/v1/lodestar/disconnect_peer?peerId="+to.id.String(), nil)
			return err
		},
		hint: "add lodestar to its --rest.namespace, which must then list beacon, config, events, node and validator too",
	},
}

func dialectOf(version string) (*dialect, error) {
	name, _, _ := strings.Cut(version, "/")
	var known []string
	for _, d := range dialects {
		if strings.EqualFold(name, d.name) {
			return d, nil
		}
		known = append(known, d.name)
	}
	if strings.EqualFold(name, "Nimbus") || strings.EqualFold(name, "Grandine") {
		return nil, fmt.Errorf("%s takes peers only at its start, so it cannot have a companion", name)
	}
	return nil, fmt.Errorf("the client is %.60q, and only these can be given peers: %s", version, strings.Join(known, ", "))
}

// revoke returns the call that revokes what add has granted, or nil if the client has none.
func (d *dialect) revoke() peerCall {
	if d.untrust != nil {
		return d.untrust
	}
	return d.drop
}

func prysmStandings(ctx context.Context, a *api) (map[peer.ID]standing, error) {
	reply, err := get[struct{ Peers []listedPeer }](ctx, a, prysmTrustedPeers)
	standings := map[peer.ID]standing{}
	for _, listed := range reply.Peers {
		if id, err := peer.Decode(listed.ID); err == nil {
			standings[id] = trusted
		}
	}
	return standings, err
}

func lighthouseStandings(ctx context.Context, a *api) (map[peer.ID]standing, error) {
	reply, err := get[[]struct {
		ID   string `json:"peer_id"`
		Info struct {
			Trusted    bool                    `json:"is_trusted"`
			Connection struct{ Status string } `json:"connection_status"`
		} `json:"peer_info"`
	}](ctx, a, "/lighthouse/peers")
	standings := map[peer.ID]standing{}
	for _, listed := range reply {
		switch id, err := peer.Decode(listed.ID); {
		case err != nil:
		case listed.Info.Connection.Status == "banned":
			standings[id] = banned
		case listed.Info.Trusted:
			standings[id] = trusted
		}
	}
	return standings, err
}
