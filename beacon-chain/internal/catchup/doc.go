// Package catchup is the node's range syncer. It fetches the blocks that peers have and the node lacks, both at the
// start and whenever the node falls behind. It replaces Prysm's initial sync, and reaches Prysm only through the
// interfaces in node.go.
//
// # Whom it trusts
//
// A peer's status costs nothing to forge, so it decides only whether that peer is worth asking. The chosen peers (see
// overlay.Standing) decide which chain is the right one. A block's root covers all of its ancestors and their
// sidecars. So chosen peers need to confirm only the last block of each batch, and any peer may send the data.
//
// # Batches
//
// The slots between the node's head and its peers' heads are cut into batches. The batches in progress form the window
// (window.go). They are fetched in parallel and imported in order. Each goes through these steps, which batchState
// names:
//
//  1. One peer sends the batch's blocks, which form a Segment (blocks.go).
//  2. Chosen peers vote on whether the last block is on their chain. Each is sent a probe, which is a request for one
//     block (vote.go).
//  3. The sidecars are fetched from any peers that have them (sidecars.go).
//  4. The batch is imported, once the node has the parent of its first block (importing.go).
//
// # Failures
//
// A slow request is hedged: it is sent to a second peer too, and the slower of the two is cancelled (hedge.go). A peer
// that fails is backed off, and only invalid data lowers its score (request.go, peers.go). A failure of the node's own,
// such as an execution client that is down, lowers no peer's score.
//
// If a segment's parent is not the last block before it, the empty answers in between are asked for again (link.go).
// If that finds no block, the Syncer searches for the fork by bisection, and moves the window back to it (search.go).
//
// # The loop
//
// Syncer.Run makes every decision on one goroutine. Requests and imports run on workers, which hand their results back
// to it. After each result and each tick, Syncer.step takes a new view of the chain and the peers (view.go), decides
// whether the node counts as synced (syncstate.go), and moves every batch on. docs/sync.md states the rules for
// operators.
package catchup
