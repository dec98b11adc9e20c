package cache

import (
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// match is a profile, with its hash under an exchange's name key.
type match struct {
	*profile
	hash wire.ProfileHash
}

// lookup finds the names of one announcement in the cache.
type lookup struct {
	*Cache
	fetch *fetch
	key   *wire.NameKey
	// crowded indexes the buckets that hold several profiles, so that an exchange hashes no profile twice.
	crowded map[wire.Locator]map[[2]byte]match
}

// lookUp drafts the response from what the cache holds. It wants as much of the rest as the call's allowance covers.
func (c *Cache) lookUp(request *wire.Request, announcement *wire.Announcement) *fetch {
	f := &fetch{
		request:      request,
		announcement: announcement,
		wants:        make(wire.Wants, 0, len(announcement.Records)+len(announcement.SlashProofs)),
		drafts:       make([]draft, len(announcement.Records)),
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	f.maxScore = c.network.MaxScore
	l := lookup{Cache: c, fetch: f, key: request.NameKey, crowded: map[wire.Locator]map[[2]byte]match{}}
	for i := range announcement.Records {
		f.wants = append(f.wants, l.findRecord(&announcement.Records[i], &f.drafts[i]))
	}
	for _, name := range announcement.SlashProofs {
		proof, want := l.findProof(name)
		f.proofs = append(f.proofs, proof)
		f.wants = append(f.wants, want)
	}
	f.limitTo(c.allowance(request, f.wants.MaxDeliverySize()))
	return f
}

func (l *lookup) findRecord(name *wire.RecordName, into *draft) wire.Want {
	held := l.findProfile(name)
	if held.profile == nil {
		return name.Available() &^ wire.WantStamp
	}
	held.used = l.round
	held.announced++
	want := l.findCommits(held.profile, name, into)
	into.record = l.findVersion(held, name)
	if into.record == nil {
		into.record = held.record
		want |= wire.WantStamp
	}
	return want
}

func (l *lookup) findProfile(name *wire.RecordName) match {
	b := l.buckets[name.Locator]
	if len(b) > 1 {
		return l.indexOf(name.Locator)[name.Profile]
	}
	for _, p := range b {
		if hash := l.key.Profile(p.record); hash.Short() == name.Profile {
			return match{profile: p, hash: hash}
		}
	}
	return match{}
}

func (l *lookup) indexOf(locator wire.Locator) map[[2]byte]match {
	index := l.crowded[locator]
	if index == nil {
		index = map[[2]byte]match{}
		for _, p := range l.buckets[locator] {
			hash := l.key.Profile(p.record)
			index[hash.Short()] = match{profile: p, hash: hash}
		}
		l.crowded[locator] = index
	}
	return index
}

// findVersion returns the record that is named, or one that stands in for it.
func (l *lookup) findVersion(held match, name *wire.RecordName) *wire.NetRecord {
	named := held.stamps.find(l.round, func(s *stamp) bool { return l.key.Version(held.hash, s.Stamp) == name.Version })
	switch {
	case named != nil:
		return held.record.Stamped(named.Stamp)
	case l.sweptOnly(l.fetch, held.record.NetPk):
		return l.standIn(held.profile)
	}
	return nil
}

func (l *lookup) findCommits(p *profile, name *wire.RecordName, into *draft) wire.Want {
	want := name.Available() &^ wantRecord
	for i := len(p.commits) - 1; i >= 0 && want != 0; i-- {
		held := &p.commits[i]
		position := slices.Index(name.Commits[:], l.key.Commit(p.record.NetPk, held.value))
		if position >= 0 {
			held.used = l.round
			into.commits[position] = held.value
			want &^= wire.WantCommit << position
		}
	}
	return want
}

func (l *lookup) findProof(name wire.ProofName) (*wire.SlashProof, wire.Want) {
	held := l.proofs[name.Locator].find(l.round, func(proof **wire.SlashProof) bool { return l.key.Proof(*proof) == name })
	if held == nil {
		return nil, wire.WantWhole
	}
	return *held, 0
}
