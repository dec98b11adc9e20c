package cache

import (
	"fmt"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

var errDelivery = fmt.Errorf("%w: a delivery that is not what was wanted", wire.Malformed.Err())

const wantRecord = wire.WantStamp | wire.WantWhole

// fetch is one response while it is being put together.
type fetch struct {
	request *wire.Request
	// maxScore is that of the round in which the call was made.
	maxScore     uint64
	announcement *wire.Announcement
	wants        wire.Wants
	drafts       []draft
	// proofs has nil for those that are lacking.
	proofs []*wire.SlashProof
}

// draft holds what is known of an announced record.
type draft struct {
	// record is only a profile while its stamp is wanted.
	record  *wire.NetRecord
	commits [wire.MaxCommits]*wire.Commit
	// checked is set once the signature of a delivered record has held.
	checked bool
}

// Fetch turns an announcement into the response that it stands for, and asks for what the cache lacks.
// Nothing is set aside while ask runs, so a peer that never delivers keeps nothing from another.
func (c *Cache) Fetch(request *wire.Request, announcement *wire.Announcement, ask wire.Ask) (*wire.Response, error) {
	f := c.lookUp(request, announcement)
	if f.wants.Any() {
		delivery, err := ask(f.wants)
		if err != nil {
			return nil, err
		}
		if err := f.take(*delivery); err != nil {
			return nil, err
		}
		c.checkDelivered(f)
		c.keep(f)
	}
	return f.response(), nil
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
	key := f.request.NameKey
	if key.Version(key.Profile(record), record.Stamp()) != f.announcement.Records[position].Version {
		f.drafts[position].record = nil
	}
}

func (c *Cache) keep(f *fetch) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for i, d := range f.drafts {
		if f.wants[i] != 0 && d.record != nil {
			c.keepRecord(d.record, d.checked, d.known())
		}
	}
	for i, proof := range f.proofs {
		if f.wants[len(f.drafts)+i] != 0 {
			c.keepProof(proof)
		}
	}
}

// known leaves out the commits that the call could not afford.
func (d *draft) known() (commits []*wire.Commit) {
	for _, commit := range d.commits {
		if commit != nil {
			commits = append(commits, commit)
		}
	}
	return commits
}

func (f *fetch) response() *wire.Response {
	lacking := func(proof *wire.SlashProof) bool { return proof == nil }
	response := &wire.Response{Refusal: f.announcement.Refusal, SlashProofs: slices.DeleteFunc(f.proofs, lacking)}
	response.Records = slices.Grow(response.Records, len(f.drafts))
	for i := range f.drafts {
		if d := &f.drafts[i]; d.record != nil {
			response.Records = append(response.Records, wire.PeerRecord{Record: d.record, Commits: d.known()})
		}
	}
	return response
}
