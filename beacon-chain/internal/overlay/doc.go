// Package overlay decides which consensus peers the node has, and how far it relies on each.
//
// It keeps one record for each peer, from which the peer's Standing follows (record.go). Sync, gossip and the budgets
// all go by that standing. The package reaches the AetherWeave node through Discovery and Prysm through Host.
//
// The node dials four kinds of peers:
//
//   - Overlay peers are drawn by the library's lottery, which calls Connect and Release (links.go).
//   - Subnet peers are stakers for the subnets that are short of peers (subnets.go).
//   - Fallback peers are contacts and remembered peers. They are dialled while the node has no overlay peer, or cannot
//     check stakes (fallback.go).
//   - In hybrid mode, strangers from discv5 fill the free places (discv5.go).
//
// Inbound peers share the remaining places, and stakers come before most strangers. Admit decides whether a new peer
// gets a place, and MakeRoom disconnects the peer that has lost one (places.go). docs/peers.md states the rules for
// operators.
package overlay
