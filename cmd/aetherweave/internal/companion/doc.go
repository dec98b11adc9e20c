// Package companion supplies an unmodified consensus client with overlay peers, through the client's HTTP API.
//
// The library's overlay draws the stakers, and calls Companion through aetherweave.Links. Connect checks that a staker
// answers, asks the client to dial it, and waits until the client lists it as connected. Prysm, Lighthouse, Teku and
// Lodestar each have their own routes for that, which a dialect describes (clients.go).
//
// Some clients trust a peer that they are given. Such a grant of trust is written to disk before it is made
// (grants.go). It is revoked once it is not needed (revoke.go), at the next start if the node has crashed. Prysm and
// Teku have no route that ends a connection. They are given the address of a local forwarder instead, and the companion
// ends the link by closing that.
//
// Run polls the client for its peers and its identity. The node's own record is a copy of the client's ENR with an "aw"
// entry added, signed with the client's key (record.go). For a client whose discv5 is off, the companion builds that
// ENR from the client's API (source.go). A client that has no peer at all is given the node's contacts (fallback.go).
package companion
