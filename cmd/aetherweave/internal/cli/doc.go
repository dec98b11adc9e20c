// Package cli implements the aetherweave command: key, stake, contract, node, doctor, status, devnet, params and sim.
//
// Main builds the tree of commands, and gives each of them --json and the same handling of mistakes. A command prints
// its result on standard output, as rows or as JSON. An error has a code that scripts can rely on (failure.go).
//
// The commands that change stakes share one path. A deployment reads the contract at one block, so that its answers
// agree. A job applies an action, such as a deposit, to each selected stake (change.go). A payer prices the
// transactions, asks the operator once, and then either sends them or prints them for signing elsewhere. The outcome is
// read from the chain, because an endpoint's answer to a send may be lost or wrong (transaction.go).
//
// A command may be stopped at any point and run again. It first looks for the wallet's pending transactions (stuck.go),
// and a batch skips the stakes that are already done. Small files in the user's cache directory, called marks, tell the
// next run what this one has sent or printed (marks.go).
//
// The node command runs package standalone. The devnet command starts a separate program, so that this one links
// nothing of Prysm.
package cli
