package gossip

import (
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
)

// noopTracer is the part of pubsub.RawTracer that a Guard has no use for.
type noopTracer struct{}

func (noopTracer) Graft(peer.ID, string)                {}
func (noopTracer) Prune(peer.ID, string)                {}
func (noopTracer) ThrottlePeer(peer.ID)                 {}
func (noopTracer) RecvRPC(*pubsub.RPC)                  {}
func (noopTracer) DropRPC(*pubsub.RPC, peer.ID)         {}
func (noopTracer) UndeliverableMessage(*pubsub.Message) {}
