package search

import (
	"errors"
	"math/rand/v2"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/alarm"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/lottery"
	"github.com/aetherweave/aetherweave/aetherweave/sim/internal/simnet"
)

var errNoLink = errors.New("no link")

// victim is the overlay's rules under attack. It is the only part of the search that knows them, so a test can put an
// earlier release's rules in its place.
type victim struct {
	network *simnet.Network
	node    *simnet.Node
	degree  int
	lottery *lottery.Lottery
}

func newVictim(network *simnet.Network, node *simnet.Node, degree int) *victim {
	return &victim{network: network, node: node, degree: degree, lottery: lottery.New(degree, network.Params(), lottery.Memory{})}
}

func sayNoDials(node *simnet.Node, says bool) { node.BehindNAT = says }

func reservedPlaces(degree int) int { return simnet.ReservedPlaces(degree) }

// places returns how many links the victim would have in a flawless network.
func (v *victim) places() int { return lottery.Tickets(v.degree) }

func (v *victim) beginRound(secret *rand.Rand) {
	v.lottery.BeginRound(v.node.Core(), secret, v.network.Commits(v.node))
}

// next returns the dials to make, and the links whose reservations are renewed.
func (v *victim) next(now time.Duration) (dials []dial, renewed []keys.NetPk) {
	work := v.lottery.Next(now)
	for _, d := range work.Dial {
		dials = append(dials, dial{key: d.Key, claims: d.Reserve})
	}
	return dials, work.Reserve
}

// dialled takes a dial's result: whether the peer has connected, and whether it answers heartbeats.
func (v *victim) dialled(d dial, connected, _ bool) {
	if connected {
		v.lottery.Dialled(d.key, nil)
	} else {
		v.lottery.Dialled(d.key, errNoLink)
	}
}

func (v *victim) lost(key keys.NetPk) { v.lottery.Lost(key) }

// peers returns the connected peers, the oldest link first.
func (v *victim) peers() []keys.NetPk { return v.lottery.Peers() }

func (v *victim) alarmed() bool { return v.lottery.Cause() != alarm.None }

func (v *victim) restart() {
	v.network.Restart(v.node, v.lottery.Cause())
	v.lottery = lottery.New(v.degree, v.network.Params(), v.lottery.Memory())
}
