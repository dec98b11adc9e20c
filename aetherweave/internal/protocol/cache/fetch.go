package cache

import (
	"fmt"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

var errDelivery = fmt.Errorf("%w: a delivery that is not what was wanted", wire.Malformed.Err())

// fetch is one response while it is being put together.
type fetch struct {
	key          wire.NameKey
	announcement *wire.Announcement
	wants        wire.Wants
	drafts       []draft
	proofs       []*wire.SlashProof
}

// draft holds what is known of an announced record.
type draft struct {
	// record is only a profile while its stamp is wanted.
	record  *wire.NetRecord
	commits [wire.MaxCommits]*wire.Commit
}

// Fetch turns an announcement into the response that it stands for, and asks for what the cache lacks.
// Nothing is set aside while ask runs, so a peer that never delivers keeps nothing from another.
func (c *Cache) Fetch(key wire.NameKey, announcement *wire.Announcement, ask wire.Ask) (*wire.Response, error) {
	f := c.lookUp(key, announcement)
	if f.wants.Any() {
		delivery, err := ask(f.wants)
		if err != nil {
			return nil, err
		}
		if err := f.take(*delivery); err != nil {
			return nil, err
		}
		c.keep(f)
	}
	return f.response(), nil
}

func (c *Cache) lookUp(key wire.NameKey, announcement *wire.Announcement) *fetch {
	f := &fetch{
		key:          key,
		announcement: announcement,
		wants:        make(wire.Wants, 0, len(announcement.Records)+len(announcement.SlashProofs)),
		drafts:       make([]draft, len(announcement.Records)),
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for i := range announcement.Records {
		name := &announcement.Records[i]
		s := c.shelfAt(name.Locator)
		want := f.findRecord(s, c.round, name, &f.drafts[i])
		want |= f.findCommits(s, c.round, name, &f.drafts[i])
		f.wants = append(f.wants, want)
	}
	for _, name := range announcement.SlashProofs {
		f.findProof(c.shelfAt(name.Locator), c.round, name)
	}
	return f
}

// shelfAt returns an empty one for a key that is not held.
func (c *Cache) shelfAt(locator wire.Locator) *shelf {
	s := c.shelves[locator]
	if s == nil {
		return &shelf{}
	}
	s.used = c.round
	return s
}

func (f *fetch) findRecord(s *shelf, round wire.Round, name *wire.RecordName, into *draft) wire.Want {
	var hash wire.ProfileHash
	held := s.profiles.find(round, func(p *profile) bool {
		hash = f.key.Profile(p.record)
		return hash.Short() == name.Profile
	})
	if held == nil {
		return wire.WantWhole
	}
	stamp := held.stamps.find(round, func(stamp *wire.Stamp) bool { return f.key.Version(hash, *stamp) == name.Version })
	if stamp == nil {
		into.record = held.record
		return wire.WantStamp
	}
	into.record = held.record.Stamped(*stamp)
	return 0
}

func (f *fetch) findCommits(s *shelf, round wire.Round, name *wire.RecordName, into *draft) wire.Want {
	want := name.Available() &^ (wire.WantStamp | wire.WantWhole)
	for i := len(s.commits) - 1; i >= 0 && want != 0; i-- {
		held := &s.commits[i]
		position := slices.Index(name.Commits[:], f.key.Commit(held.value.owner, held.value.commit))
		if position >= 0 {
			held.used = round
			into.commits[position] = held.value.commit
			want &^= wire.WantCommit << position
		}
	}
	return want
}

func (f *fetch) findProof(s *shelf, round wire.Round, name wire.ProofName) {
	held := s.proofs.find(round, func(proof **wire.SlashProof) bool { return f.key.Proof(*proof) == name })
	if held == nil {
		f.proofs = append(f.proofs, nil)
		f.wants = append(f.wants, wire.WantWhole)
		return
	}
	f.proofs = append(f.proofs, *held)
	f.wants = append(f.wants, 0)
}

// next takes the first of a list, and reports whether there was one.
func next[Item any](list *[]Item) (first Item, ok bool) {
	if len(*list) == 0 {
		return first, false
	}
	first = (*list)[0]
	*list = (*list)[1:]
	return first, true
}

// take uses up the delivery, which must hold exactly what was wanted.
func (f *fetch) take(delivery wire.Delivery) error {
	for i := range f.drafts {
		if !f.drafts[i].take(f.wants[i], &delivery) {
			return errDelivery
		}
		f.dropIfMisnamed(i)
	}
	for i, want := range f.wants[len(f.drafts):] {
		if want == 0 {
			continue
		}
		proof, ok := next(&delivery.SlashProofs)
		if !ok {
			return errDelivery
		}
		f.proofs[i] = proof
	}
	if len(delivery.Records)+len(delivery.Stamps)+len(delivery.Commits)+len(delivery.SlashProofs) > 0 {
		return errDelivery
	}
	return nil
}

func (d *draft) take(want wire.Want, delivery *wire.Delivery) (ok bool) {
	ok = true
	switch {
	case want&wire.WantWhole != 0:
		d.record, ok = next(&delivery.Records)
	case want&wire.WantStamp != 0:
		var stamp wire.Stamp
		stamp, ok = next(&delivery.Stamps)
		d.record = d.record.Stamped(stamp)
	}
	for i := range d.commits {
		if ok && want&(wire.WantCommit<<i) != 0 {
			d.commits[i], ok = next(&delivery.Commits)
		}
	}
	return ok
}

// dropIfMisnamed catches a stamp that was put on the wrong profile, whose short name was the same by
// chance. That would pass for a forgery, and cost an honest response its other records.
func (f *fetch) dropIfMisnamed(position int) {
	if f.wants[position]&wire.WantStamp == 0 {
		return
	}
	record := f.drafts[position].record
	if f.key.Version(f.key.Profile(record), record.Stamp()) != f.announcement.Records[position].Version {
		f.drafts[position].record = nil
	}
}

// keep files each body under its own key, whatever name it came by.
func (c *Cache) keep(f *fetch) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for i, d := range f.drafts {
		if f.wants[i] != 0 && d.record != nil {
			c.keepDraft(d, f.wants[i])
		}
	}
	for i, proof := range f.proofs {
		if f.wants[len(f.drafts)+i] != 0 {
			c.change(wire.LocatorOf(proof.NetPk), func(s *shelf, mayGrow bool) { s.keepProof(c.round, proof, mayGrow) })
		}
	}
}

func (c *Cache) keepDraft(d draft, delivered wire.Want) {
	owner := d.record.NetPk
	c.change(wire.LocatorOf(owner), func(s *shelf, mayGrow bool) {
		s.keepRecord(c.round, d.record, mayGrow)
		for i, commit := range d.commits {
			if delivered&(wire.WantCommit<<i) != 0 {
				s.keepCommit(c.round, owner, commit, mayGrow)
			}
		}
	})
}

func (f *fetch) response() *wire.Response {
	response := &wire.Response{Refusal: f.announcement.Refusal, SlashProofs: f.proofs}
	response.Records = slices.Grow(response.Records, len(f.drafts))
	for i := range f.drafts {
		d := &f.drafts[i]
		if d.record == nil {
			continue
		}
		peer := wire.PeerRecord{Record: d.record}
		for _, commit := range d.commits {
			if commit != nil {
				peer.Commits = append(peer.Commits, commit)
			}
		}
		response.Records = append(response.Records, peer)
	}
	return response
}
