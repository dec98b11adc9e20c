package devnet

import (
	"context"
	"crypto/rand"
	_ "embed"
	"html/template"
	"math"
	"net"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/ethereum/go-ethereum/accounts/abi/bind"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/ethclient"

	"github.com/aetherweave/aetherweave/contracts"
	"github.com/aetherweave/aetherweave/internal/application/service/statusapi"
	"github.com/aetherweave/aetherweave/internal/foundation/base/unattended"
)

// The ring of nodes, in the units of the page's SVG.
const (
	ringCentre, ringRadius = 200, 140
	// A node's strangers are drawn around it in rings of crowdRing dots.
	crowdRadius, crowdGap, crowdRing = 35, 5, 36
)

var (
	//go:embed page.html
	pageSource   string
	pageTemplate = template.Must(template.New("page").Parse(pageSource))
)

type page struct {
	Nonce                      string
	Nodes                      []pageNode
	Links                      []link
	Round, Stakers, Finalized  uint64
	HeadSlot                   uint64
	Answering, Alarms, Slashed int
	Strangers                  int
}

type pageNode struct {
	*Node
	Observation
	X, Y int
	// Slice is how many records a full table holds.
	Slice   int
	Slashed bool
	// Crowd has a dot for each of its peers that is none of the devnet's nodes.
	Crowd    []dot
	Timeline []span

	peerID string
	peers  []string
}

// ShortHead is the start of the head's root, which tells two forks apart.
func (n pageNode) ShortHead() string { return n.HeadRoot.Hex()[2:8] }

// Polls is the length of the node's timeline.
func (n pageNode) Polls() (polls int) {
	for _, s := range n.Timeline {
		polls += s.Length
	}
	return polls
}

type dot struct{ X, Y int }

type link struct{ From, To *pageNode }

// servePage answers on the listener until the returned function is called.
func servePage(listener net.Listener, m *Manifest, past *history) (stop func()) {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, r *http.Request) {
		p := m.survey(r.Context())
		p.Nonce = rand.Text()
		for i := range p.Nodes {
			p.Nodes[i].Timeline = past.timeline(i)
		}
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		w.Header().Set("Content-Security-Policy", "default-src 'none'; connect-src 'self'; img-src data:; style-src 'unsafe-inline'; script-src 'nonce-"+p.Nonce+"'")
		_ = pageTemplate.Execute(w, p) // the browser has gone
	})
	mux.HandleFunc("POST /{action}/{node}", func(w http.ResponseWriter, r *http.Request) {
		action := r.PathValue("action")
		if action != "eclipse" && action != "heal" {
			http.NotFound(w, r)
		} else if _, err := m.eclipse(r.PathValue("node"), action == "heal"); err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
		}
	})
	// No other site that the browser has open may press the buttons.
	server := &http.Server{Handler: http.NewCrossOriginProtection().Handler(mux), ReadHeaderTimeout: 5 * time.Second}
	go func() { _ = server.Serve(unattended.Listener{Listener: listener}) }()
	return func() { _ = server.Close() }
}

func (m *Manifest) survey(ctx context.Context) *page {
	ctx, cancel := context.WithTimeout(ctx, 3*time.Second)
	defer cancel()
	p := &page{Strangers: m.Strangers, Nodes: make([]pageNode, len(m.Nodes))}
	var queries sync.WaitGroup
	for i := range p.Nodes {
		sin, cos := math.Sincos(2 * math.Pi * float64(i) / float64(len(p.Nodes)))
		node := &p.Nodes[i]
		node.Node, node.X, node.Y = &m.Nodes[i], ringCentre+int(ringRadius*sin), ringCentre-int(ringRadius*cos)
		queries.Go(func() { node.ask(ctx) })
		queries.Go(func() { node.Slashed = m.isSlashed(ctx, node.StakeID) })
	}
	queries.Wait()

	for i := range p.Nodes {
		node := &p.Nodes[i]
		status := node.Observation.Status
		p.Round = max(p.Round, status.Round)
		// A node that is cut off keeps an old count of stakers.
		if status.Protected {
			p.Stakers = max(p.Stakers, status.Stakers)
		}
		p.Finalized, p.HeadSlot = max(p.Finalized, node.Finalized), max(p.HeadSlot, node.HeadSlot)
		p.Answering, p.Alarms, p.Slashed = p.Answering+count(node.Up), p.Alarms+count(status.Alarm), p.Slashed+count(node.Slashed)
		node.Slice = min(int(status.Stakers)-count(status.Stake == "active"), int(math.Ceil(tableFactor*math.Sqrt(float64(status.Stakers)))))
		if m.Strangers > 0 {
			node.gatherCrowd(p.Nodes)
		}
		for j := range i {
			if other := &p.Nodes[j]; slices.Contains(node.peers, other.peerID) && slices.Contains(other.peers, node.peerID) {
				p.Links = append(p.Links, link{node, other})
			}
		}
	}
	return p
}

func (n *pageNode) gatherCrowd(nodes []pageNode) {
	for _, id := range n.peers {
		if slices.ContainsFunc(nodes, func(other pageNode) bool { return other.peerID == id }) {
			continue
		}
		nth := len(n.Crowd)
		sin, cos := math.Sincos(2 * math.Pi * float64(nth) / crowdRing)
		radius := float64(crowdRadius + crowdGap*(nth/crowdRing))
		n.Crowd = append(n.Crowd, dot{X: n.X + int(math.Round(radius*sin)), Y: n.Y - int(math.Round(radius*cos))})
	}
}

func count(set bool) int {
	if set {
		return 1
	}
	return 0
}

// ask observes the node, and reads its links from the beacon API, because the status route names no peer.
func (n *pageNode) ask(ctx context.Context) {
	type identity struct {
		PeerID string `json:"peer_id"`
	}
	n.Observation = n.Observe(ctx)
	if !n.Up {
		return
	}
	// A node that stops answering now is drawn without links.
	self, _ := statusapi.Get[envelope[identity]](ctx, n.BeaconAPI+"/eth/v1/node/identity")
	peers, _ := statusapi.Get[envelope[[]identity]](ctx, n.BeaconAPI+"/eth/v1/node/peers?state=connected")
	n.peerID = self.Data.PeerID
	for _, peer := range peers.Data {
		n.peers = append(n.peers, peer.PeerID)
	}
}

// isSlashed reports whether a stake is slashed. It asks the first honest node that answers, because a cheater's chain
// stops when it is cut off.
func (m *Manifest) isSlashed(ctx context.Context, stakeID string) bool {
	for _, node := range m.Nodes {
		if node.Role != Staked || stakeID == "" {
			continue
		}
		if slashed, err := askSlashed(ctx, node.EthRPC, m.Contract, common.HexToHash(stakeID)); err == nil {
			return slashed
		}
	}
	return false
}

func askSlashed(ctx context.Context, url string, address common.Address, stakeID common.Hash) (bool, error) {
	client, err := ethclient.DialContext(ctx, url)
	if err != nil {
		return false, err
	}
	defer client.Close()
	contract, err := contracts.NewStakingCaller(address, client)
	if err != nil {
		return false, err
	}
	return contract.IsSlashed(&bind.CallOpts{Context: ctx}, stakeID.Big())
}
