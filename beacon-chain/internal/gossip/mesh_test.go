package gossip

import (
	"slices"
	"testing"
	"time"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/overlay"
)

// besiege has free keys earn a score by being first with blocks, and graft a few at a time.
// Each overflow then thins the mesh by that score.
func (n *node) besiege(keys int) []*caller {
	free := n.add(keys, stranger, blocks)
	for i, key := range free {
		key.publish(newMessage(blocks, 100))
		key.graft()
		if i%6 == 5 {
			time.Sleep(heartbeat)
		}
	}
	time.Sleep(2 * heartbeat)
	return free
}

func TestFreeKeysCannotPushStakersOutOfTheMesh(t *testing.T) {
	for name, stakers := range map[string]kind{"chosen": chosen, "with reservations": {standing: overlay.Reserved}} {
		t.Run(name, func(t *testing.T) {
			bothWays(t, func(t *testing.T, n *node, ours bool) {
				staked := n.add(20, stakers, blocks)
				time.Sleep(2 * heartbeat)
				free := n.besiege(96)
				t.Logf("%d stakers and %d free keys are in the mesh", those(staked, inMesh), those(free, inMesh))
				require.Equal(t, ours, those(staked, inMesh) >= 4)
				require.Positive(t, those(free, inMesh), "strangers are served")
			})
		})
	}
}

func TestSilentCallersDoNotKeepOutThePeersThatTheNodeDials(t *testing.T) {
	bothWays(t, func(t *testing.T, n *node, ours bool) {
		for _, silent := range n.add(11, stranger, blocks) {
			silent.graft()
		}
		time.Sleep(2 * heartbeat)
		honest, own := n.add(10, kind{dialled: true}, blocks), newMessage(blocks, 100)
		time.Sleep(3 * heartbeat)
		n.publish(own)
		time.Sleep(heartbeat)
		require.GreaterOrEqual(t, those(honest, hasHeard(own)), map[bool]int{false: 2, true: OutboundQuota}[ours])
	})
}

func TestIDontWantIsSentAndHeeded(t *testing.T) {
	inBubble(t, true, func(t *testing.T, n *node) {
		peers, block := n.add(7, kind{dialled: true}, blocks), newMessage(blocks, 100_000)
		time.Sleep(2 * heartbeat)
		require.Equal(t, 7, those(peers, inMesh))
		for _, c := range peers[2:] {
			c.control(pb.ControlMessage{Idontwant: []*pb.ControlIDontWant{{MessageIDs: []string{p2p.MsgID(nil, block)}}}})
		}
		time.Sleep(heartbeat / 7)
		peers[0].publish(block)
		time.Sleep(heartbeat)
		require.Equal(t, []int{1, 0}, []int{those(peers[1:2], hasHeard(block)), those(peers[2:], hasHeard(block))})
		require.Equal(t, 6, those(peers, func(c *caller) bool { return c.unwanted > 0 }))
	})
}

func TestTheNodesOwnBlockReachesEightOverlayPeersThatHavePrunedIt(t *testing.T) {
	bothWays(t, func(t *testing.T, n *node, ours bool) {
		overlayPeers, reserved := n.add(12, chosen, blocks), n.add(20, kind{standing: overlay.Reserved}, blocks)
		for _, c := range slices.Concat(overlayPeers, reserved) {
			c.control(pb.ControlMessage{Prune: []*pb.ControlPrune{{TopicID: &blocks}}})
		}
		n.besiege(12)
		own := newMessage(blocks, 100)
		n.publish(own)
		time.Sleep(100 * time.Millisecond)
		require.Equal(t, map[bool]int{true: ownReach}[ours], those(overlayPeers, hasHeard(own)))
		require.Zero(t, those(reserved, hasHeard(own)))
	})
}

func TestAmongStakersTheNodesOwnMessagesTakeNoMoreCopiesThanInStockGossipsub(t *testing.T) {
	bothWays(t, func(t *testing.T, n *node, _ bool) {
		peers := n.add(32, chosen, blocks, subnet)
		time.Sleep(2 * heartbeat)
		for _, own := range []*pb.Message{newMessage(blocks, 100), newMessage(subnet, 100)} {
			n.publish(own)
			time.Sleep(2 * heartbeat)
			require.Equal(t, 8, those(peers, hasHeard(own)))
			require.Zero(t, those(peers, func(c *caller) bool { return c.heard[string(own.Data)] > 1 }))
		}
	})
}

func TestAVoteOnASubnetThatIsNotJoinedReachesStakersWheneverTheyCome(t *testing.T) {
	inBubble(t, true, func(t *testing.T, n *node) {
		free, early, late := n.add(40, stranger, subnet), newMessage(subnet, 100), newMessage(subnet, 100)
		n.publish(early)
		time.Sleep(time.Minute / 2)
		require.Equal(t, 8, those(free, hasHeard(early)))

		stakers := n.add(2, kind{standing: overlay.SubnetPeer, dialled: true}, subnet)
		time.Sleep(2 * heartbeat)
		require.Positive(t, those(stakers, hasHeard(early)))
		n.publish(late)
		time.Sleep(100 * time.Millisecond)
		require.Equal(t, 2, those(stakers, hasHeard(late)))
	})
}

func TestOwnMessagesThatFindNoStakerAreNotKeptWithoutBound(t *testing.T) {
	inBubble(t, true, func(t *testing.T, n *node) {
		for range 2 * maxUnsent {
			n.publish(newMessage(subnet, 100))
		}
		time.Sleep(2 * retryInterval)
		require.Len(t, n.guard.own.due(), maxUnsent)
		time.Sleep(voteLife())
		require.Empty(t, n.guard.own.due())
	})
}

// In hybrid mode the node's outbound peers can be free keys too.
func TestAStakerOutsideAMeshOfFreeKeysIsStillHeard(t *testing.T) {
	inBubble(t, true, func(t *testing.T, n *node) {
		free := n.add(8, kind{dialled: true}, blocks)
		time.Sleep(2 * heartbeat)
		staker := n.add(1, chosen, blocks)
		require.Equal(t, []int{8, 0}, []int{those(free, inMesh), those(staker, inMesh)})
		staker[0].offer(blocks, "a block")
		time.Sleep(100 * time.Millisecond)
		require.Equal(t, 1, those(staker, func(c *caller) bool { return len(c.wanted) == 1 }))
	})
}

func TestAFloodsubPeerIsNotSentEveryMessage(t *testing.T) {
	bothWays(t, func(t *testing.T, n *node, ours bool) {
		greedy, own := n.add(20, kind{speaks: pubsub.FloodSubID}, blocks), newMessage(blocks, 100)
		n.publish(own)
		time.Sleep(heartbeat)
		require.Equal(t, map[bool]int{false: 20}[ours], those(greedy, hasHeard(own)))
	})
}
