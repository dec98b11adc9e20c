package core

import (
	"slices"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

type denial struct {
	proof *wire.SlashProof
	stake keys.StakeID
}

// denyList has at most one entry for each stake, so that an entry costs an attacker a deposit.
type denyList struct {
	entries []denial // oldest first
	keys    map[keys.NetPk]struct{}
	cursor  int
}

func newDenyList() denyList { return denyList{keys: map[keys.NetPk]struct{}{}} }

func (l *denyList) has(key keys.NetPk) bool {
	if len(l.entries) == 0 {
		return false
	}
	_, denied := l.keys[key]
	return denied
}

func (l *denyList) expire(stakes Stakes, now time.Time) {
	l.entries = slices.DeleteFunc(l.entries, func(d denial) bool {
		gone := !stakes.Holds(d.stake, now)
		if gone {
			delete(l.keys, d.proof.NetPk)
		}
		return gone
	})
}

// counted returns how many denied stakes are among the n. Only those would have been heard.
func (l *denyList) counted(stakes Stakes, now time.Time) (count int) {
	for _, d := range l.entries {
		if stakes.Counts(d.stake, now) {
			count++
		}
	}
	return count
}

// sample picks the slash proofs for a response. It takes the newest, which must spread fast, and the others in turn.
func (l *denyList) sample() []*wire.SlashProof {
	proofs := slices.Grow([]*wire.SlashProof(nil), min(len(l.entries), wire.MaxSlashProofs))
	older := max(len(l.entries)-wire.MaxSlashProofs/2, 0)
	for _, d := range l.entries[older:] {
		proofs = append(proofs, d.proof)
	}
	for range min(older, wire.MaxSlashProofs/2) {
		l.cursor = (l.cursor + 1) % older
		proofs = append(proofs, l.entries[l.cursor].proof)
	}
	return proofs
}

// HandleSlashProof is the paper's VerifySlashProof, and denies the offender. A share proof needs no stake,
// so evidence counts only when the secret that it reveals has one.
func (c *Core) HandleSlashProof(now time.Time, proof *wire.SlashProof) wire.Refusal {
	if c.denied.has(proof.NetPk) {
		return wire.Duplicate
	}
	if proof.First.Round != proof.Second.Round || proof.First.ReqCom == proof.Second.ReqCom {
		return wire.Malformed
	}
	offender := c.cfg.Crypto.Offender(proof)
	if !c.stakes.Holds(offender, now) {
		return wire.NoStake
	}
	for _, commit := range []*wire.Commit{proof.First, proof.Second} {
		switch c.judgeCommit(proof.NetPk, commit) {
		case counterfeit:
			return wire.BadShareProof
		case undecided:
			return wire.NotReady
		}
	}
	if proof.NetPk == c.cfg.Self {
		c.events.Twin = proof.Second
	} else {
		c.deny(proof, offender)
	}
	return wire.Accepted
}

func (c *Core) deny(proof *wire.SlashProof, offender keys.StakeID) {
	c.denied.entries = append(c.denied.entries, denial{proof: proof, stake: offender})
	c.denied.keys[proof.NetPk] = struct{}{}
	c.gossip.remove(proof.NetPk)
	c.private.remove(proof.NetPk)
	c.witnessed.remove(proof.NetPk)
	c.reservationHolders.remove(proof.NetPk)
	delete(c.pool.Members, proof.NetPk)
	c.sample = slices.DeleteFunc(c.sample, func(record *wire.NetRecord) bool { return record.NetPk == proof.NetPk })
	c.events.Denied = append(c.events.Denied, proof)
}
