package prysmsync

import (
	"context"
	"maps"
	"slices"
	"sync"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/core/peerdas"
	fieldparams "github.com/OffchainLabs/prysm/v6/config/fieldparams"
	"github.com/OffchainLabs/prysm/v6/config/params"
	"github.com/OffchainLabs/prysm/v6/consensus-types/blocks"
	"github.com/OffchainLabs/prysm/v6/runtime/version"
	"github.com/OffchainLabs/prysm/v6/time/slots"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/catchup"
)

// contents implements catchup.Contents. The sidecars stay in memory until their blocks are imported.
type contents struct {
	*fetcher
	blocks []blocks.ROBlock
	// withBlobs and withColumns are the blocks whose sidecars are not all stored yet.
	withBlobs, withColumns []blocks.ROBlock
	// custody is the node's custody at the time when the blocks came.
	custody custody

	mu    sync.Mutex
	blobs map[catchup.Root][]blocks.VerifiedROBlob
	// columns has a sidecar for each block in withColumns, in that order.
	columns map[catchup.Column][]blocks.VerifiedRODataColumn
}

// custody is the set of columns that the node samples, with the number of custody groups that it follows from.
type custody struct {
	groups  uint64
	columns []catchup.Column
}

// ownCustody returns the node's current custody. It must not be called unless Fulu is scheduled, because Prysm would
// then block for ever.
func (f *fetcher) ownCustody() custody {
	groups, _ := f.steered.CustodyGroupCount(context.Background()) // it fails only when its context ends
	groups = min(max(groups, params.BeaconConfig().SamplesPerSlot), params.BeaconConfig().NumberOfCustodyGroups)
	info, _, _ := peerdas.Info(f.steered.NodeID(), groups) // it fails only for too many groups
	return custody{groups: groups, columns: slices.Sorted(maps.Keys(info.CustodyColumns))}
}

// newContents works out which blocks of a chain still need blobs or columns.
func (f *fetcher) newContents(chain []blocks.ROBlock) *contents {
	c := &contents{fetcher: f, blocks: chain, columns: map[catchup.Column][]blocks.VerifiedRODataColumn{}}
	if chain[len(chain)-1].Version() >= version.Fulu {
		c.custody = f.ownCustody()
	}
	for _, block := range chain {
		blobs := blobCount(block)
		switch {
		case blobs == 0 || !params.WithinDAPeriod(slots.ToEpoch(block.Block().Slot()), f.chain.clock.CurrentEpoch()):
		case block.Version() >= version.Fulu:
			stored := f.chain.parts.DataColumnStorage.Summary(block.Root())
			if slices.ContainsFunc(c.custody.columns, func(column catchup.Column) bool { return !stored.HasIndex(column) }) {
				c.withColumns = append(c.withColumns, block)
			}
		case !f.chain.parts.BlobStorage.Summary(block.Root()).AllAvailable(blobs):
			c.withBlobs = append(c.withBlobs, block)
		}
	}
	return c
}

func blobCount(block blocks.ROBlock) int {
	commitments, _ := block.Block().Body().BlobKzgCommitments() // there are none before Deneb
	return len(commitments)
}

func (c *contents) Missing() (missing []catchup.Column) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.withBlobs) > 0 && c.blobs == nil {
		missing = append(missing, catchup.AllBlobs)
	}
	if len(c.withColumns) > 0 && c.neededToRebuild() > 0 {
		missing = append(missing, c.lacking(c.custody.columns)...)
	}
	return missing
}

func (c *contents) Substitutes() (columns []catchup.Column, needed int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for column := range catchup.Column(fieldparams.NumberOfColumns) {
		columns = append(columns, column)
	}
	return c.lacking(columns), c.neededToRebuild()
}

func (c *contents) neededToRebuild() int {
	return int(peerdas.MinimumColumnCountToReconstruct()) - len(c.columns)
}

func (c *contents) lacking(columns []catchup.Column) []catchup.Column {
	return slices.DeleteFunc(slices.Clone(columns), func(column catchup.Column) bool { return c.columns[column] != nil })
}

// columnsOf returns the columns that the node must keep of the nth block in withColumns. It rebuilds those that nobody
// sent.
func (c *contents) columnsOf(nth int) (sidecars []blocks.VerifiedRODataColumn, err error) {
	c.mu.Lock()
	for _, column := range c.columns {
		sidecars = append(sidecars, column[nth])
	}
	complete := len(c.lacking(c.custody.columns)) == 0
	c.mu.Unlock()
	if !complete {
		sidecars, err = peerdas.ReconstructDataColumnSidecars(sidecars)
	}
	return slices.DeleteFunc(sidecars, func(sidecar blocks.VerifiedRODataColumn) bool {
		return !slices.Contains(c.custody.columns, sidecar.Index)
	}), err
}
