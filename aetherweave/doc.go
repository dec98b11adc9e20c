// Package aetherweave is peer discovery backed by stake.
//
// A [Node] proves in zero knowledge that it holds a deposit in the staking contract. In every round it
// exchanges signed address records with a sample of the other stakers that no attacker can bias. A node
// without stake is a guest: it learns peers, and nobody learns of it.
//
// # Using it
//
// Make a [Key] with [GenerateKey] or [LoadKey], and stake its ID. Give it to [New] in a [Config], and call
// [Node.Run]. What a node calls an address is up to the program, through [Addresses]. For a go-libp2p
// host, [NewDiscovery] supplies that.
//
// [Node.PrivateTable] returns a fresh sample in every round. A program that keeps its connections should
// not draw from that itself, since an attacker's links never end and would slowly take every place. For
// a go-libp2p host it runs a [HostOverlay], from [Discovery.NewHostOverlay]. With addresses of its own, it
// implements [Links] and runs an [Overlay], which says whom to dial and whom to let go.
//
// [Node.Status] tells when the node seems to be cut off. [Node.Evidence] returns the proofs against
// cheaters, which the contract pays for.
//
// Never run two nodes with one key: both would commit in the same round, which forfeits the stake.
//
// # Inside
//
// A Node puts together parts that each own their state. The stake watcher follows the contract, the
// heartbeat plans and commits to each round, the caller makes its requests, the responder answers those of
// others, and the evidence store keeps what cheaters have given away. They take turns with one
// deterministic core, and do their cryptography between turns.
//
// docs/how-it-works.md explains the protocol, and docs/architecture.md the code.
package aetherweave
