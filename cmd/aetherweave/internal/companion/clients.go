package companion

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"strings"
)

type peerCall func(ctx context.Context, a *api, to target) error

// dialect is how one client is asked for a peer. A nil call is one that the client lacks.
type dialect struct {
	name string
	add  peerCall
	// trusted lists the peers that the client holds apart, so that the operator's are left alone.
	trusted func(ctx context.Context, a *api) (peerSet, error)
	// untrust takes back what add has granted, and keeps the connection.
	untrust peerCall
	// drop ends the connection, and takes back whatever add has granted.
	drop peerCall
	// grants is set if add does more than dial.
	grants bool
	// hint says how to get a missing route.
	hint string
}

const prysmTrustedPeers = "/prysm/v1/node/trusted_peers"

var dialects = []*dialect{
	{
		name:   "Prysm",
		grants: true,
		add: func(ctx context.Context, a *api, to target) error {
			return post(ctx, a, prysmTrustedPeers, map[string]string{"addr": to.multiaddr()})
		},
		trusted: prysmTrusted,
		untrust: func(ctx context.Context, a *api, to target) error {
			_, err := a.send(ctx, http.MethodDelete, prysmTrustedPeers+"/"+to.id.String(), nil)
			return err
		},
		hint: "keep prysm in its --http-modules",
	},
	{
		name:   "Lighthouse",
		grants: true,
		add: func(ctx context.Context, a *api, to target) error {
			return post(ctx, a, "/lighthouse/add_peer", map[string]string{"enr": to.record.String()})
		},
		trusted: lighthouseTrusted,
		drop: func(ctx context.Context, a *api, to target) error {
			return post(ctx, a, "/lighthouse/remove_peer", map[string]string{"enr": to.record.String()})
		},
		hint: "upgrade it",
	},
	{
		name:   "Teku",
		grants: true,
		add: func(ctx context.Context, a *api, to target) error {
			return post(ctx, a, "/teku/v1/admin/add_peer", to.multiaddr())
		},
		hint: "upgrade it",
	},
	{
		name: "Lodestar",
		add: func(ctx context.Context, a *api, to target) error {
			query := url.Values{"peerId": {to.id.String()}, "multiaddr": {to.location}}
			_, err := a.send(ctx, http.MethodPost, "/eth/v1/lodestar/connect_peer?"+query.Encode(), nil)
			return err
		},
		drop: func(ctx context.Context, a *api, to target) error {
			_, err := a.send(ctx, http.MethodPost, "/eth/v1/lodestar/disconnect_peer?peerId="+to.id.String(), nil)
			return err
		},
		hint: "add lodestar to its --rest.namespace",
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
	return nil, fmt.Errorf("the client is %.60q, and only these can be given peers: %s", version, strings.Join(known, ", "))
}

// revoke returns nil for a client that cannot take back what add has granted.
func (d *dialect) revoke() peerCall {
	if d.untrust != nil {
		return d.untrust
	}
	return d.drop
}

func prysmTrusted(ctx context.Context, a *api) (peerSet, error) {
	reply, err := get[struct{ Peers []listedPeer }](ctx, a, prysmTrustedPeers)
	trusted := peerSet{}
	for _, listed := range reply.Peers {
		trusted.add(listed.ID)
	}
	return trusted, err
}

func lighthouseTrusted(ctx context.Context, a *api) (peerSet, error) {
	reply, err := get[[]struct {
		ID   string `json:"peer_id"`
		Info struct {
			Trusted bool `json:"is_trusted"`
		} `json:"peer_info"`
	}](ctx, a, "/lighthouse/peers")
	trusted := peerSet{}
	for _, listed := range reply {
		if listed.Info.Trusted {
			trusted.add(listed.ID)
		}
	}
	return trusted, err
}
