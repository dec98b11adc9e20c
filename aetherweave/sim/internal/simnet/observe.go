package simnet

import (
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// Table names one of a node's two tables.
type Table int

// The tables, in the order of their seeds.
const (
	Gossip Table = iota
	Private
)

// Records returns what a node holds, which is nothing if it runs no core.
func (node *Node) Records(table Table) []*wire.NetRecord {
	switch {
	case node.core == nil:
		return nil
	case table == Gossip:
		return node.core.GossipTable()
	}
	return node.core.PrivateTable()
}

// Owner returns the node that signed a record.
func (n *Network) Owner(record *wire.NetRecord) *Node { return &n.Nodes[indexOf(&record.NetPk)] }

// Correct reports whether a record has its node's present address.
func (n *Network) Correct(record *wire.NetRecord) bool {
	return n.Owner(record).foundBy(record, n.elapsed)
}

// Select returns this round's records of the chosen nodes in the seeds' slices, or without seeds of
// all chosen nodes.
func (n *Network) Select(seeds []wire.Seed, chosen func(*Node) bool) (records []wire.PeerRecord) {
	add := func(node *Node) {
		if node.record != nil && chosen(node) {
			records = append(records, wire.PeerRecord{Record: node.record})
		}
	}
	if len(seeds) == 0 {
		for i := range n.Nodes {
			add(&n.Nodes[i])
		}
		return records
	}
	var positions [1024]int
	for first := 0; first < len(n.keys); first += len(positions) {
		for _, i := range n.crypto.Select(positions[:0], seeds, n.Size.MaxScore, n.keys[first:min(first+len(positions), len(n.keys))]) {
			add(&n.Nodes[first+i])
		}
	}
	return records
}

// Coverage returns how many other chosen nodes of a table's slice it holds with their right address,
// and how many there are.
func (n *Network) Coverage(node *Node, table Table, chosen func(*Node) bool) (held, wanted int) {
	for _, record := range node.Records(table) {
		if n.crypto.Score(node.seeds[table], record.NetPk) <= n.Size.MaxScore && chosen(n.Owner(record)) && n.Correct(record) {
			held++
		}
	}
	return held, len(n.Select(node.seeds[table:table+1], func(other *Node) bool { return other != node && chosen(other) }))
}

// Ratio adds up a part and a whole over the chosen nodes, and divides. It returns 0 if there is nothing to count.
func (n *Network) Ratio(chosen func(*Node) bool, count func(*Node) (part, whole int)) float64 {
	counts := make([][2]int, len(n.Nodes))
	n.each(func(node *Node, _ *worker) {
		if chosen(node) {
			counts[node.Index][0], counts[node.Index][1] = count(node)
		}
	})
	var part, whole int
	for _, c := range counts {
		part, whole = part+c[0], whole+c[1]
	}
	return float64(part) / float64(max(whole, 1))
}

// Share returns the share of the chosen nodes' table entries for which holds is true.
func (n *Network) Share(chosen func(*Node) bool, table Table, holds func(*wire.NetRecord) bool) float64 {
	return n.Ratio(chosen, func(node *Node) (part, whole int) {
		records := node.Records(table)
		for _, record := range records {
			if holds(record) {
				part++
			}
		}
		return part, len(records)
	})
}

// Judge has every node judge the round that has ended. No round can follow.
func (n *Network) Judge() {
	n.nextRound()
	n.each(func(node *Node, _ *worker) { n.begin(node) })
}
