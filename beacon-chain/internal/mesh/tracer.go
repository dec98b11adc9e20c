package mesh

import (
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
)

// silentTracer is the part of pubsub.RawTracer that a Keeper has no use for.
type silentTracer struct{}

func (silentTracer) AddPeer(peer.ID, protocol.ID)          {}
func (silentTracer) Join(string)                           {}
func (silentTracer) Graft(peer.ID, string)                 {}
func (silentTracer) Prune(peer.ID, string)                 {}
func (silentTracer) ValidateMessage(*pubsub.Message)       {}
func (silentTracer) RejectMessage(*pubsub.Message, string) {}
func (silentTracer) DuplicateMessage(*pubsub.Message)      {}
func (silentTracer) ThrottlePeer(peer.ID)                  {}
func (silentTracer) RecvRPC(*pubsub.RPC)                   {}
func (silentTracer) SendRPC(*pubsub.RPC, peer.ID)          {}
func (silentTracer) DropRPC(*pubsub.RPC, peer.ID)          {}
func (silentTracer) UndeliverableMessage(*pubsub.Message)  {}
