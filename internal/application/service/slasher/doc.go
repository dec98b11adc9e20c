// Package slasher is the stake slasher: it submits a node's evidence to the staking contract. It is unrelated to
// Prysm's slasher of validators.
//
// The node's stored evidence is the queue. At each new block, Step reads every offender's stake from the contract, and
// sends at most one slash. An offender leaves the queue only when its slash is finalized, so a slash that a reorg
// undoes is sent again.
//
// Many witnesses hold the same evidence, and all but the first to slash would waste their fees. So each waits for a
// random number of blocks, and for a slash that is already pending (turn.go). Nobody waits when the offender is about
// to withdraw its deposit.
//
// The transaction in flight is stored on disk (flight.go). That lets the stake slasher reprice it when it is stuck, and
// never replace a transaction that another user of the wallet has sent (send.go).
package slasher
