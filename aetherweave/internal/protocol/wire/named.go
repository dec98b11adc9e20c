package wire

import (
	"errors"
	"math/bits"
	"slices"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire/schema"
)

// The sizes of version 2's encodings.
const (
	bareNameSize  = 8
	fullNameSize  = bareNameSize + MaxCommits*len(Tag{})
	proofNameSize = 8
	stampSize     = 72

	announcementHeadSize = 13
	deliveryHeadSize     = 16
	// deliveredRecordSize includes the record's offset, and excludes its address.
	deliveredRecordSize = 4 + maxNetRecordSize - MaxAddressSize
)

var (
	errSweep      = errors.New("a sweep needs a seed, and a part below its parts")
	errTwoRecords = errors.New("credentials beside an introduction")
	errNames      = errors.New("a list of names ends in the middle of one")
	errCommitTags = errors.New("commit tags that are missing or have a gap")
)

// MaxAnnouncementSize bounds the SSZ of an announcement of that many records.
func MaxAnnouncementSize(records int) int {
	return announcementHeadSize + min(records, MaxRecords)*fullNameSize + MaxSlashProofs*proofNameSize
}

// MaxDeliverySize bounds the SSZ of the delivery that answers the wants.
func (w Wants) MaxDeliverySize() int {
	size := deliveryHeadSize
	for _, want := range w {
		size += want.MaxSize()
	}
	return size
}

// MaxSize bounds the size of the wanted parts. It counts a slash proof as a record, which is larger.
func (w Want) MaxSize() int {
	size := commitSize * bits.OnesCount8(uint8(w/WantCommit))
	if w&WantWhole != 0 {
		size += deliveredRecordSize + MaxAddressSize
	}
	if w&WantStamp != 0 {
		size += stampSize
	}
	return size
}

func (r *Request) encodeNamed(seeds [][]byte) ([]byte, error) {
	out := schema.NamedRequest{
		Network: r.Network,
		Round:   uint64(r.Round),
		NameKey: *r.NameKey,
		Part:    r.Sweep.Part,
		Parts:   r.Sweep.Parts,
		Seeds:   seeds,
	}
	if r.Credentials != nil {
		out.Credentials = []*schema.Credentials{r.Credentials.schema()}
	}
	if r.Introduction != nil {
		out.Introduction = []*schema.NetRecord{r.Introduction.schema()}
	}
	return out.MarshalSSZ()
}

// DecodeNamedRequest decodes a request of version 2, with the checks and errors of DecodeRequest.
func DecodeNamedRequest(data []byte) (*Request, error) {
	var in schema.NamedRequest
	var d decoder
	if !d.unmarshal(data, &in) {
		return nil, d.err
	}
	request := d.request(in.Network, in.Round, in.Seeds)
	request.NameKey = (*NameKey)(&in.NameKey)
	request.Sweep = Sweep{Part: in.Part, Parts: in.Parts}
	if request.Sweep != (Sweep{}) {
		d.require(in.Part < in.Parts && len(in.Seeds) > 0, errSweep)
	}
	d.require(len(in.Credentials)+len(in.Introduction) <= 1, errTwoRecords)
	for _, credentials := range in.Credentials {
		request.Credentials = d.credentials(in.Round, credentials)
	}
	for _, record := range in.Introduction {
		request.Introduction = d.record(record)
	}
	return result(request, d.err)
}

// Encode returns the announcement's SSZ.
func (a *Announcement) Encode() ([]byte, error) {
	out := schema.Announcement{Refusal: uint8(a.Refusal)}
	for i := range a.Records {
		name := &a.Records[i]
		if name.hasCommits() {
			out.WithCommits = name.appendCommits(name.appendBare(out.WithCommits))
		} else {
			out.Bare = name.appendBare(out.Bare)
		}
	}
	for _, name := range a.SlashProofs {
		out.SlashProofs = slices.Concat(out.SlashProofs, name.Locator[:], name.Tag[:])
	}
	return out.MarshalSSZ()
}

// Size returns the length of the announcement's SSZ.
func (a *Announcement) Size() int {
	size := announcementHeadSize + len(a.SlashProofs)*proofNameSize
	for i := range a.Records {
		if a.Records[i].hasCommits() {
			size += fullNameSize
		} else {
			size += bareNameSize
		}
	}
	return size
}

func (n *RecordName) hasCommits() bool { return n.Commits[0] != Tag{} }

func (n *RecordName) appendBare(to []byte) []byte {
	to = append(to, n.Locator[:]...)
	to = append(to, n.Profile[:]...)
	return append(to, n.Version[:]...)
}

func (n *RecordName) appendCommits(to []byte) []byte {
	for i := range n.Commits {
		to = append(to, n.Commits[i][:]...)
	}
	return to
}

// DecodeAnnouncement decodes an announcement, with the checks and errors of DecodeRequest.
func DecodeAnnouncement(data []byte) (*Announcement, error) {
	var in schema.Announcement
	var d decoder
	if !d.unmarshal(data, &in) {
		return nil, d.err
	}
	d.require(in.Refusal == 0 || len(data) == announcementHeadSize, errRefusalExtra)
	d.require(len(in.WithCommits)%fullNameSize == 0, errNames)
	d.require(len(in.Bare)%bareNameSize == 0, errNames)
	d.require(len(in.SlashProofs)%proofNameSize == 0, errNames)
	if d.err != nil {
		return nil, d.err
	}

	a := &Announcement{Refusal: Refusal(in.Refusal)}
	a.Records = slices.Grow(a.Records, len(in.WithCommits)/fullNameSize+len(in.Bare)/bareNameSize)
	for name := range slices.Chunk(in.WithCommits, fullNameSize) {
		a.Records = append(a.Records, d.nameWithCommits(name))
	}
	for name := range slices.Chunk(in.Bare, bareNameSize) {
		a.Records = append(a.Records, bareName(name))
	}
	for name := range slices.Chunk(in.SlashProofs, proofNameSize) {
		a.SlashProofs = append(a.SlashProofs, ProofName{Locator: Locator(name), Tag: [5]byte(name[3:])})
	}
	return result(a, d.err)
}

func bareName(data []byte) RecordName {
	return RecordName{Locator: Locator(data), Profile: [2]byte(data[3:]), Version: Tag(data[5:])}
}

func (d *decoder) nameWithCommits(data []byte) RecordName {
	name := bareName(data)
	ended := false
	for i := range name.Commits {
		name.Commits[i] = Tag(data[bareNameSize+i*len(Tag{}):])
		absent := name.Commits[i] == Tag{}
		d.require(absent || !ended, errCommitTags)
		ended = absent
	}
	d.require(name.hasCommits(), errCommitTags)
	return name
}

// Encode returns a byte for each want.
func (w Wants) Encode() []byte {
	data := make([]byte, len(w))
	for i, want := range w {
		data[i] = byte(want)
	}
	return data
}

// DecodeWants decodes one want from each byte. It leaves the checks to Offer.Deliver, which knows the announcement.
func DecodeWants(data []byte) Wants {
	wants := make(Wants, len(data))
	for i, want := range data {
		wants[i] = Want(want)
	}
	return wants
}

// Encode returns the delivery's SSZ.
func (d *Delivery) Encode() ([]byte, error) {
	var out schema.Delivery
	for _, record := range d.Records {
		out.Records = append(out.Records, record.schema())
	}
	for _, stamp := range d.Stamps {
		out.Stamps = append(out.Stamps, &schema.Stamp{Timestamp: uint64(stamp.Timestamp), Signature: stamp.Signature})
	}
	for _, commit := range d.Commits {
		out.Commits = append(out.Commits, &schema.Commit{Round: uint64(commit.Round), Share: commit.share()})
	}
	for _, proof := range d.SlashProofs {
		out.SlashProofs = append(out.SlashProofs, proof.schema())
	}
	return out.MarshalSSZ()
}

// Size returns the length of the delivery's SSZ.
func (d *Delivery) Size() int {
	size := deliveryHeadSize + len(d.Stamps)*stampSize + len(d.Commits)*commitSize + len(d.SlashProofs)*slashProofSize
	for _, record := range d.Records {
		size += deliveredRecordSize + len(record.Address)
	}
	return size
}

// DecodeDelivery decodes a delivery, with the checks and errors of DecodeRequest.
func DecodeDelivery(data []byte) (*Delivery, error) {
	var in schema.Delivery
	var d decoder
	if !d.unmarshal(data, &in) {
		return nil, d.err
	}
	delivery := &Delivery{}
	for _, record := range in.Records {
		delivery.Records = append(delivery.Records, d.record(record))
	}
	for _, stamp := range in.Stamps {
		d.require(stamp.Timestamp < maxTimestamp, errTimestamp)
		delivery.Stamps = append(delivery.Stamps, Stamp{Timestamp: int64(stamp.Timestamp), Signature: stamp.Signature})
	}
	for _, commit := range in.Commits {
		delivery.Commits = append(delivery.Commits, d.commit(commit.Round, commit.Share))
	}
	for _, proof := range in.SlashProofs {
		delivery.SlashProofs = append(delivery.SlashProofs, d.slashProof(proof))
	}
	return result(delivery, d.err)
}
