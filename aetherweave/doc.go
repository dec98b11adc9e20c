// Package aetherweave is peer discovery backed by stake.
//
// A Node proves in zero knowledge that it holds a deposit in the staking contract, and every round
// exchanges signed address records with a sample of the other stakers that no attacker can bias. The
// application draws its peers from PrivateTable. A node without stake is a guest: it learns peers,
// and nobody learns of it.
//
// docs/protocol.md describes the protocol.
package aetherweave
