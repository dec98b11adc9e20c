package gossip

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
	"github.com/golang/snappy"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/budget"
	"github.com/aetherweave/aetherweave/internal/application/rig/testblocks"
)

func blockWith(transactions, bytesInEach int) *pb.Message {
	block := testblocks.Electra(slices.Repeat([][]byte{make([]byte, bytesInEach)}, transactions))
	block.Block.Slot = primitives.Slot(rand.Uint64())
	encoded, _ := block.MarshalSSZ()
	return &pb.Message{Topic: &blocks, Data: snappy.Encode(nil, encoded)}
}

// keepSending sends one message at each interval, or as fast as the node reads.
func (c *caller) keepSending(interval time.Duration, next func() *pb.Message) {
	go func() {
		for c.node.t.Context().Err() == nil && c.publish(next()) {
			time.Sleep(interval)
		}
	}()
}

func TestAStatedLengthCostsNothingAndEndsTheConnection(t *testing.T) {
	bothWays(t, func(t *testing.T, n *node, ours bool) {
		key := n.add(1, stranger)[0]
		key.publish(slices.Repeat([]*pb.Message{{Topic: &blocks, Data: binary.AppendUvarint(nil, 10<<20)}}, 10)...)
		time.Sleep(time.Second)
		n.locked(func() { require.Equal(t, ours, n.decompressed == 0) })
		require.Equal(t, ours, !key.connected())
		if ours {
			require.EqualValues(t, 1, n.guard.Totals().Gossip.Strangers.Dropped)
		}
	})
}

func TestABlockThatNoBudgetCouldPayForIsNotDecoded(t *testing.T) {
	inBubble(t, true, func(t *testing.T, n *node) {
		senders := n.add(3, chosen)
		time.Sleep(time.Minute)
		require.Zero(t, n.delayOf(senders[0], blockWith(70_000, 120)), "a block of 1.5 billion gas")
		require.Zero(t, n.delayOf(senders[1], newMessage(blocks, 10<<20)), "the largest block")
		senders[2].publish(blockWith(1<<20, 0))
		time.Sleep(time.Second)
		require.Zero(t, n.validatedFrom(senders[2]))
		require.False(t, senders[2].connected())
	})
}

func TestFramesThatWouldCostTooMuchToParseEndTheConnection(t *testing.T) {
	for name, frame := range map[string][]byte{
		"empty messages":      bytes.Repeat([]byte{0x12, 0}, 1<<19),
		"empty subscriptions": bytes.Repeat([]byte{0x0a, 0}, 1<<19),
		"no protobuf":         {0x12, 0x7f},
	} {
		inBubble(t, true, func(t *testing.T, n *node) {
			key := n.add(1, stranger)[0]
			key.sendFrame(frame)
			time.Sleep(time.Second)
			require.False(t, key.connected(), name)
		})
	}
}

func TestAFrameThatNeverEndsHoldsNoBudgetForLong(t *testing.T) {
	inBubble(t, true, func(t *testing.T, n *node) {
		keys, guest := n.add(50, stranger), n.add(1, stranger)[0]
		for _, key := range keys {
			_, _ = key.out.Write(binary.AppendUvarint(nil, 10<<20))
		}
		require.Zero(t, n.delayOf(guest, newMessage(blocks, 1<<20)))
		time.Sleep(frameTimeout)
		require.Zero(t, those(keys, (*caller).connected))
		require.True(t, guest.connected())
	})
}

func TestIgnoredMessagesGetOneBudgetAndDelayNobodyWithinTheirs(t *testing.T) {
	for name, junk := range map[string]func() *pb.Message{
		"small": func() *pb.Message { return newMessage(blocks, 50) },
		"large": func() *pb.Message { return blockWith(1000, 50) },
	} {
		t.Run(name, func(t *testing.T) {
			inBubble(t, true, func(t *testing.T, n *node) {
				const seconds, turncoats = 10, 3
				honest := []*caller{n.add(1, chosen)[0], n.add(1, stranger)[0]}
				n.judge(func(m *pubsub.Message) pubsub.ValidationResult {
					if m.ReceivedFrom == honest[0].ID() || m.ReceivedFrom == honest[1].ID() {
						return pubsub.ValidationAccept
					}
					return pubsub.ValidationIgnore
				})
				attackers := slices.Concat(n.add(40, stranger), n.add(turncoats, chosen))
				n.delayOf(honest[0], newMessage(blocks, 50))
				n.delayOf(honest[1], newMessage(blocks, 50))
				time.Sleep(time.Minute)
				for _, key := range attackers {
					key.keepSending(10*time.Millisecond, junk)
				}
				for range seconds / 2 {
					require.Zero(t, n.delayOf(honest[0], newMessage(blocks, 2<<20)))
					require.Zero(t, n.delayOf(honest[1], newMessage(blocks, 128<<10)))
				}

				decoded, _ := snappy.Decode(nil, junk().Data)
				price := ignoredPrice + budget.Cost(len(decoded))*budget.DecodedByte + budget.Transactions(decoded)
				saved := blockLimits.Shared.Burst + 40*blockLimits.Reserve + turncoats*blockLimits.Staker.Burst
				earned := seconds * (blockLimits.Shared.PerSecond + turncoats*blockLimits.Staker.PerSecond)
				spent := price * budget.Cost(n.validatedFrom(attackers...))
				require.Less(t, spent, saved+earned)
				require.Greater(t, spent, earned)
			})
		})
	}
}

// relay has each peer of a mesh send the same count attestations, 8,000 a second. On mainnet, 31,000 come within a
// third of a slot.
func relay(mesh []*caller, count int, head Root) {
	const perBurst = 80
	for burst := range count / perBurst {
		var votes []*pb.Message
		for range perBurst {
			votes = append(votes, attestationFor(head))
		}
		for i, c := range mesh {
			time.AfterFunc(time.Duration((i+burst)%len(mesh))*time.Millisecond, func() { c.publish(votes...) })
		}
		time.Sleep(10 * time.Millisecond)
	}
}

func TestWithNoStakerAtAllMainnetsVotesAreNotLostAndHoldUpNoBlock(t *testing.T) {
	const votes = 8000
	for name, trouble := range map[string]func(*node, Root){
		"the block is on time": (*node).importBlock,
		"the block is late":    func(*node, Root) {},
		"fork choice is locked": func(n *node, head Root) {
			n.importBlock(head)
			n.locked(func() { n.forkChoiceLockedUntil = time.Now().Add(2 * time.Second) })
		},
	} {
		t.Run(name, func(t *testing.T) {
			inBubble(t, true, func(t *testing.T, n *node) {
				n.subscribe(subnet)
				mesh, head := n.add(8, stranger), newRoot()
				trouble(n, head)
				relay(mesh, votes, head)
				require.Zero(t, n.delayOf(mesh[0], newMessage(blocks, 1<<20)))
				n.importBlock(head)
				time.Sleep(time.Second)
				require.Equal(t, 1+votes, n.validatedFrom(mesh...))
				require.Zero(t, n.guard.Totals().Gossip)
				require.Zero(t, n.guard.Totals().Pending)
			})
		})
	}
}

func TestGossipThatComesWhileTheNodeCatchesUpCostsItsPeersNothing(t *testing.T) {
	inBubble(t, true, func(t *testing.T, n *node) {
		n.subscribe(subnet)
		mesh, head := n.add(2, stranger), newRoot()
		relay(mesh, 4000, head)
		n.syncing.Store(true)
		n.importBlock(head)
		relay(mesh, 4000, head)
		require.Zero(t, n.validatedFrom(mesh...))
		require.Zero(t, n.guard.Totals())
	})
}

func TestAGraylistedPeerKeepsNoBudgetFromOthers(t *testing.T) {
	inBubble(t, true, func(t *testing.T, n *node) {
		n.judge(always(pubsub.ValidationReject))
		key := n.add(1, stranger)[0]
		key.keepSending(10*time.Millisecond, func() *pb.Message { return newMessage(blocks, 100) })
		time.Sleep(10 * time.Second)
		require.Less(t, n.delayOf(n.add(1, stranger)[0], newMessage(blocks, 128<<10)), time.Second/2)
	})
}

func TestAPeerThatRefusesOurStreamDoesNotEscapeItsScore(t *testing.T) {
	bothWays(t, func(t *testing.T, n *node, ours bool) {
		n.judge(always(pubsub.ValidationReject))
		scored, unscored := n.add(1, stranger)[0], n.add(1, kind{deaf: true})[0]
		for _, key := range []*caller{scored, unscored} {
			key.keepSending(time.Second/2, func() *pb.Message { return newMessage(blocks, 100) })
		}
		time.Sleep(50*time.Second + time.Second/4)
		require.Less(t, n.validatedFrom(scored), 15)
		require.Equal(t, map[bool]int{false: 101}[ours], n.validatedFrom(unscored))
	})
}

func TestCopiesOfAnInvalidMessageAreScoredToo(t *testing.T) {
	inBubble(t, true, func(t *testing.T, n *node) {
		n.judge(always(pubsub.ValidationReject))
		peers, invalid := n.add(3, stranger, blocks), newMessage(blocks, 100)
		for _, c := range peers[:2] {
			time.Sleep(2 * heartbeat)
			c.publish(invalid)
		}
		time.Sleep(2 * heartbeat)
		require.Equal(t, []int{0, 1}, []int{those(peers[:2], inMesh), those(peers[2:], inMesh)})
	})
}

func TestAMessageThatGossipsubRefusesUnseenDoesNotHideTheRealOne(t *testing.T) {
	inBubble(t, true, func(t *testing.T, n *node) {
		peers, block := n.add(2, stranger), newMessage(blocks, 100)
		peers[0].publish(&pb.Message{Topic: block.Topic, Data: block.Data, Seqno: []byte{1}})
		time.Sleep(time.Second)
		require.Zero(t, n.delayOf(peers[1], block))
	})
}

func TestPaddingOnAValidMessageIsNotForwarded(t *testing.T) {
	bothWays(t, func(t *testing.T, n *node, ours bool) {
		peers, block := n.add(2, stranger, blocks), newMessage(blocks, 100)
		time.Sleep(2 * heartbeat)
		block.XXX_unrecognized = append([]byte{0x7a, 100}, make([]byte, 100)...)
		peers[0].publish(block)
		time.Sleep(heartbeat)
		require.Equal(t, 1, those(peers, hasHeard(block)))
		require.Equal(t, ours, those(peers, func(c *caller) bool { return c.heard[string(block.Data)] > 1 }) == 0)
	})
}

func TestStrangersPayForTheMessagesThatTheyAskFor(t *testing.T) {
	bothWays(t, func(t *testing.T, n *node, ours bool) {
		keys, block := n.add(60, stranger), newMessage(blocks, 2<<20)
		n.publish(block)
		time.Sleep(time.Millisecond)
		for _, key := range keys {
			for range 3 {
				key.control(pb.ControlMessage{Iwant: []*pb.ControlIWant{{MessageIDs: []string{p2p.MsgID(nil, block)}}}})
			}
		}
		time.Sleep(time.Second)
		copies := 0
		those(keys, func(c *caller) bool {
			copies += c.heard[string(block.Data)]
			return true
		})
		require.Equal(t, ours, copies < 100, copies)
	})
}

// entriesIn counts the keys of a map, and of the maps in it.
func entriesIn(value reflect.Value) (count int) {
	for entry := value.MapRange(); entry.Next(); count++ {
		if entry.Value().Kind() == reflect.Map {
			count += entriesIn(entry.Value())
		}
	}
	return count
}

// entries counts what gossipsub keeps by peer.
func (n *node) entries() (count int) {
	_ = (&Guard{Config: Config{AnyTopic: func() (*pubsub.Topic, error) { return n.topics[exits], nil }}}).onLoop(n.t.Context(), func(r *pubsub.GossipSubRouter) {
		router := reflect.ValueOf(r).Elem()
		for _, held := range []reflect.Value{
			reflect.ValueOf(n.pubsub).Elem().FieldByName("topics"), router.FieldByName("unwanted"), router.FieldByName("backoff"), router.FieldByName("mesh"),
		} {
			count += entriesIn(held)
		}
	})
	return count
}

func TestNothingIsKeptForPeersThatHaveGone(t *testing.T) {
	bothWays(t, func(t *testing.T, n *node, ours bool) {
		n.add(1, stranger, blocks, aggregates)
		time.Sleep(2 * heartbeat)
		before := n.entries()
		keys := slices.Concat(n.add(30, stranger, blocks, aggregates), n.add(30, kind{deaf: true}, blocks, aggregates))
		for _, key := range keys {
			go key.send(&pb.RPC{Publish: []*pb.Message{aggregateFor(newRoot())}, Control: &pb.ControlMessage{
				Idontwant: []*pb.ControlIDontWant{{MessageIDs: []string{"a block"}}},
				Prune:     []*pb.ControlPrune{{TopicID: &blocks, Backoff: new(uint64(1 << 30))}},
			}})
		}
		time.Sleep(time.Second)
		for _, key := range keys {
			require.NoError(t, key.Network().ClosePeer(n.host.ID()))
		}
		time.Sleep(maxBackoff + 20*heartbeat)
		require.Equal(t, ours, n.entries() == before)
		if ours {
			require.Zero(t, n.awaitingBlocks())
			n.guard.mu.Lock()
			defer n.guard.mu.Unlock()
			require.Len(t, n.guard.scored, 1)
		}
	})
}

func FuzzParsingPrice(f *testing.F) {
	seed, _ := (&pb.RPC{
		Subscriptions: []*pb.RPC_SubOpts{{Topicid: new("a")}}, Publish: []*pb.Message{{Data: []byte{1}}},
		Control: &pb.ControlMessage{Ihave: []*pb.ControlIHave{{MessageIDs: []string{"b", "c"}}}, Prune: []*pb.ControlPrune{{Peers: []*pb.PeerInfo{{}}}}},
	}).Marshal()
	f.Add(seed)
	f.Fuzz(func(t *testing.T, frame []byte) {
		var rpc pb.RPC
		price, wellFormed := parsingPrice(frame)
		if !wellFormed || rpc.Unmarshal(frame) != nil {
			return
		}
		control := rpc.GetControl()
		entries := len(rpc.Publish) + len(rpc.Subscriptions) + len(control.GetIhave()) + len(control.GetIwant()) + len(control.GetGraft()) + len(control.GetPrune())
		least := budget.Cost(entries) * entryPrice
		for _, offer := range control.GetIhave() {
			least += budget.Cost(len(offer.MessageIDs)) * fieldPrice
		}
		require.GreaterOrEqual(t, price, least)
	})
}
