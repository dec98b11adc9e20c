// Package prysmsync connects package catchup to Prysm. It also makes Prysm's remaining requests go to the node's chosen
// peers first, where Prysm would pick a peer by the status that it reports. beacon-chain/README.md lists those requests.
//
// For the range syncer, Install turns off Prysm's initial sync and resync. The package then implements catchup's
// interfaces with Prysm's exported functions: Chain in chain.go, Network in fetch.go, and Contents in contents.go,
// sidecars.go and importing.go. So Prysm's code still sends the requests, verifies the answers and imports the blocks.
//
// Prysm's regular sync service and its backfill keep running, but on wrappers of what they depend on:
//
//   - The p2p service replaces or refuses the peer of a request by root or for columns (steer.go).
//   - Backfill gets its peers from the same ranking (ranking.go).
//   - The host times out slow answers, and reports their outcomes to catchup's table of peers (stream.go).
//   - The encoding, the chain and the database keep Prysm from marking a good block as bad (forgery.go, known.go).
//   - The health check goes by the heads that most chosen peers report (reportedheads.go).
package prysmsync
