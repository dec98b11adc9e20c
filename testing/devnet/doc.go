// Package devnet runs a chain of geth, beacon and validator processes on loopback.
//
// Run first lays out a directory with each node's keys and ports, and a genesis that holds the staking contract and the
// stakes (layout.go). It starts the processes, waits until they answer, and writes their URLs and commands to
// devnet.json (launch.go). It then polls every node, prints what has changed, and explains a chain that does not
// finalize (stall.go). The same polls feed the timeline of the live page (page.go).
//
// Eclipse cuts a node off through its denylist. With Config.Strangers, package siege attacks the devnet's own nodes
// from free keys.
package devnet
