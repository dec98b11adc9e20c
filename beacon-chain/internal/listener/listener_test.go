package listener

import (
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"
	"github.com/stretchr/testify/require"
)

func version(id byte, seq uint64) *enode.Node {
	var record enr.Record
	record.SetSeq(seq)
	return enode.SignNull(&record, enode.ID{id})
}

func TestASearchBlocksWhenNothingIsNewAndHoldsUpNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var table atomic.Value
		var reads atomic.Int64
		table.Store([]*enode.Node{version(1, 1), version(2, 1)})
		l := &Listener{Table: func() []*enode.Node {
			reads.Add(1)
			return table.Load().([]*enode.Node)
		}}
		search := func(deadline time.Duration) (found []*enode.Node) {
			it := l.RandomNodes()
			time.AfterFunc(deadline, it.Close)
			for it.Next() {
				found = append(found, it.Node())
			}
			return found
		}

		long := make(chan []*enode.Node)
		go func() { long <- search(time.Minute) }()
		require.Len(t, search(time.Second), 2)
		table.Store([]*enode.Node{version(1, 2), version(2, 1), version(3, 1)})
		require.Equal(t, []*enode.Node{version(1, 1), version(2, 1), version(1, 2), version(3, 1)}, <-long)
		require.Less(t, reads.Load(), int64(130), "it looks twice a second")
	})
}
