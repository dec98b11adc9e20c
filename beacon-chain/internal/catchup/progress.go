package catchup

import (
	"fmt"
	"time"

	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
)

const reportInterval = 10 * time.Second

// progress holds the measurements behind the log lines of a sync.
type progress struct {
	// blocks counts all imported blocks.
	blocks int
	// samples holds one sample for each of the last few reports, the oldest first. Batches arrive in bursts, so the
	// rate of a single interval says little.
	samples []sample
}

type sample struct {
	at     time.Time
	blocks int
	slot   primitives.Slot
}

// report logs the rate and the time left, or what the node is waiting for.
func (s *Syncer) report() {
	const maxSamples = 6
	v, p := &s.view, &s.progress
	now := sample{at: time.Now(), blocks: p.blocks, slot: v.head.Slot}
	if !s.syncState.syncing || len(p.samples) == 0 {
		p.samples = append(p.samples[:0], now)
		return
	}
	first, last := p.samples[0], p.samples[len(p.samples)-1]
	if time.Since(last.at) < reportInterval {
		return
	}
	p.samples = append(p.samples[max(len(p.samples)-maxSamples, 0):], now)

	log := s.Log.With("headSlot", v.head.Slot, "currentSlot", v.now, "peers", len(v.connected), "chosenPeers", len(v.chosen))
	if now.blocks == last.blocks {
		log.Info("Syncing, and waiting", "for", s.waitingFor())
		return
	}
	seconds := now.at.Sub(first.at).Seconds()
	log = log.With("blocksPerSecond", fmt.Sprintf("%.1f", float64(now.blocks-first.blocks)/seconds))
	// The chain grows during the sync, so the node gains on it only by the difference of the two rates.
	if gain := float64(now.slot.FlooredSubSlot(first.slot))/seconds - 1/s.SlotLength.Seconds(); gain > 0 {
		log = log.With("timeLeft", time.Duration(float64(v.lag())/gain)*time.Second)
	}
	log.Info("Syncing")
}

// waitingFor describes, for the log, what keeps the sync from making progress.
func (s *Syncer) waitingFor() string {
	v := &s.view
	for _, b := range s.window {
		if b.state != empty {
			return s.obstacleOf(b)
		}
	}
	heard := count(v.connected, (*peerRecord).heard)
	switch {
	case heard < s.syncState.quorum:
		return fmt.Sprintf("%d more peers, as --min-sync-peers asks", s.syncState.quorum-heard)
	case count(v.connected, v.ahead) > 0:
		return "a peer that sends the later blocks that some peers report"
	case v.old:
		return "a later block, or an epoch in which the peers agree that there is none"
	}
	return "the status of its chosen peers"
}

func (s *Syncer) obstacleOf(b *batch) string {
	switch {
	case b.state == pending && len(s.requestsOf(b)) == 0:
		return fmt.Sprintf("a peer that can serve slot %d now", b.From)
	case b.state == pending:
		return fmt.Sprintf("the blocks from slot %d", b.From)
	case b.state == voting:
		return fmt.Sprintf("peers to confirm the block of slot %d", b.segment.Last.Slot)
	case b.state == searching:
		return "the search for where its peers' branch begins"
	case b.importFailures > 0:
		return "an import to succeed: see the warning before this"
	}
	missing := b.segment.Missing()
	switch {
	case len(missing) == 0:
		return fmt.Sprintf("the import of the blocks from slot %d", b.From)
	case missing[0] == AllBlobs:
		return fmt.Sprintf("the blobs from slot %d", b.From)
	}
	return fmt.Sprintf("the data columns %v from slot %d", missing, b.From)
}
