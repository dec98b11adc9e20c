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
	// maxScore is the highest score within a slice, as of the round in which the call was made.
	maxScore     uint64
	announcement *wire.Announcement
	wants        wire.Wants
	drafts       []draft
	// proofs holds nil for each announced slash proof that is still missing.
	proofs []*wire.SlashProof
}

// draft holds what is known of an announced record.
type draft struct {
	// While the stamp is still wanted, record stands for the profile alone.
	record  *wire.NetRecord
	commits [wire.MaxCommits]*wire.Commit
	// checked is set once the signature of a delivered record has been verified.
	checked bool
}

// Fetch turns an announcement into the response that it stands for, and asks for what the cache lacks. It marks no item
// as pending while ask runs. So a peer that never delivers cannot keep the node from fetching the item elsewhere.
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

// next removes the first item from a list, and reports whether there was one.
func next[Item any](list *[]Item) (first Item, ok bool) {
	if len(*list) == 0 {
		return first, false
	}
	first = (*list)[0]
	*list = (*list)[1:]
	return first, true
}

// take moves the delivery's parts into the drafts. The delivery must hold exactly what was wanted.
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

// dropIfMisnamed drops a record whose stamp was put on the wrong profile, because two profiles had the same short name
// by chance. Such a record would look like a forgery, and cost an honest response its other records.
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

// known returns the draft's commits, without those that the call's allowance did not cover.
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
