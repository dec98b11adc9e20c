package aetherweave

import "time"

// Counters are a node's totals since it started.
type Counters struct {
	Rounds uint64
	// RequestsSent and RequestsReceived count requests by outcome: "accepted", a refusal's name from docs/wire.md,
	// "unreachable" or "filtered".
	RequestsSent, RequestsReceived map[string]uint64
	BytesSent, BytesReceived       uint64
	// Version1Calls counts the requests that were answered by a peer which lacks version 2. Each takes
	// about twenty times the bytes.
	Version1Calls uint64
	// StakeProofs and ShareProofs time the proofs that the node has made.
	StakeProofs, ShareProofs Timing
	// Busy is the CPU time that counts against Config.CPUShare. Shed counts the connections that were turned away to
	// keep within that share.
	Busy time.Duration
	Shed uint64
}

// Timing is how often something was done, and how long that took in all.
type Timing struct {
	Count uint64
	Total time.Duration
}

// Counters returns the totals.
func (n *Node) Counters() Counters {
	totals := n.engine.Counters()
	return Counters{
		Rounds:           totals.Rounds,
		RequestsSent:     totals.RequestsSent,
		RequestsReceived: totals.RequestsReceived,
		BytesSent:        totals.BytesSent,
		BytesReceived:    totals.BytesReceived,
		Version1Calls:    totals.Version1Calls,
		StakeProofs:      Timing(totals.StakeProofs),
		ShareProofs:      Timing(totals.ShareProofs),
		Busy:             totals.Busy,
		Shed:             totals.Shed,
	}
}
