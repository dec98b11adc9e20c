// Package gossip bounds the work that peers can cause through Prysm's gossipsub, and steers its mesh towards stakers.
// It does not replace gossipsub's router. A Guard wraps the stream handlers, and watches the router as a tracer.
//
// # Inbound messages
//
// Each peer's stream is read on that peer's own goroutine, before gossipsub's single event loop sees any of it. So a
// peer that must wait for its budget delays only itself. A message goes through these steps:
//
//  1. Its frame is paid for, read and parsed (stream.go, prices.go).
//  2. It is dropped if it is a copy, or is unwanted. Otherwise it is decompressed and priced (admit.go).
//  3. A block or a sidecar goes on at once, and any other message is queued. A message that needs a block which the
//     node lacks waits for that block (pending.go).
//  4. Its sender pays the most that the message can cost, and gossipsub gets the message (admit.go).
//  5. The charge is settled when validation ends, so that a valid message costs its sender nothing (settle.go).
//
// Blocks and sidecars have one pool of budgets. Attestations and all other messages have another, which is named
// "votes". Blocks therefore never wait for attestations.
//
// # The mesh
//
// The application score ranks stakers above strangers, so a mesh that overflows keeps its stakers (gossip.go). The
// node's own messages are also sent to stakers outside the mesh, chosen peers first (own.go).
package gossip
