package wire

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func largestNamedRequest() *Request {
	request := largestRequest()
	request.NameKey = &NameKey{1}
	request.Sweep = Sweep{Part: 1, Parts: 2}
	return request
}

func wholeDelivery(t testing.TB, offer *Offer) (Wants, *Delivery) {
	var wants Wants
	for i := range offer.Records {
		wants = append(wants, offer.Records[i].Available()&^WantStamp)
	}
	wants = append(wants, slices.Repeat(Wants{WantWhole}, len(offer.SlashProofs))...)
	delivery, err := offer.Deliver(wants)
	require.NoError(t, err)
	return wants, delivery
}

func TestVersion2sLargestMessagesRoundTripAtTheirStatedSizes(t *testing.T) {
	data := encode(t, largestNamedRequest())
	require.Len(t, data, MaxNamedRequestSize)
	request, err := DecodeNamedRequest(data)
	require.NoError(t, err)
	require.Equal(t, largestNamedRequest(), request)

	response := largestResponse(MaxRecords)
	require.Len(t, encode(t, response), response.Size())
	offer := NewOffer(NameKey{1}, response)
	data = encode(t, offer)
	require.Len(t, data, MaxAnnouncementSize(MaxRecords))
	require.Len(t, data, offer.Size())
	announcement, err := DecodeAnnouncement(data)
	require.NoError(t, err)
	require.True(t, slices.Equal(offer.Records, announcement.Records))

	wants, delivery := wholeDelivery(t, offer)
	data = encode(t, delivery)
	require.Len(t, data, delivery.Size())
	require.LessOrEqual(t, len(data), min(wants.MaxDeliverySize(), response.Size()))
	decoded, err := DecodeDelivery(data)
	require.NoError(t, err)
	require.Len(t, decoded.Commits, MaxCommits*MaxRecords)
}

func TestVersion2HasOneEncodingOfEachMessage(t *testing.T) {
	for _, alter := range []func(*Request){
		func(r *Request) { r.Sweep = Sweep{Part: 2, Parts: 2} },
		func(r *Request) { r.Sweep = Sweep{Part: 1} },
		func(r *Request) { r.Seeds = nil },
		func(r *Request) { r.Introduction = largestRecord() },
	} {
		request := largestNamedRequest()
		alter(request)
		_, err := DecodeNamedRequest(encode(t, request))
		require.ErrorIs(t, err, Malformed.Err())
	}
	for _, data := range [][]byte{
		encode(t, &Announcement{Refusal: Busy, Records: make([]RecordName, 1)}),
		encode(t, &Announcement{Records: []RecordName{{Commits: [MaxCommits]Tag{{1}, {}, {1}}}}}),
		append(encode(t, &Announcement{}), 1),
	} {
		_, err := DecodeAnnouncement(data)
		require.ErrorIs(t, err, Malformed.Err())
	}
}

func TestOnlyWhatWasAnnouncedCanBeWanted(t *testing.T) {
	offer := NewOffer(NameKey{}, &Response{Records: []PeerRecord{{Record: largestRecord()}}, SlashProofs: largestResponse(0).SlashProofs[:1]})
	for _, wants := range []Wants{{}, {0, 0, 0}, {WantCommit, 0}, {WantStamp | WantWhole, 0}, {0x80, 0}, {0, WantStamp}} {
		_, err := offer.Deliver(wants)
		require.ErrorIs(t, err, Malformed.Err(), wants)
	}
}

func TestEveryFieldAndTheKeyChangeAName(t *testing.T) {
	key := &NameKey{1}
	named := func(alter func(*NetRecord, *Commit)) RecordName {
		peer := PeerRecord{Record: largestRecord(), Commits: []*Commit{commit(1)}}
		alter(peer.Record, peer.Commits[0])
		return key.Record(peer)
	}
	seen := map[RecordName]bool{}
	for i, alter := range []func(*NetRecord, *Commit){
		func(*NetRecord, *Commit) {},
		func(r *NetRecord, _ *Commit) { r.NetPk[31]++ },
		func(r *NetRecord, _ *Commit) { r.StakeRoot[31]++ },
		func(r *NetRecord, _ *Commit) { r.StakeProof[127]++ },
		func(r *NetRecord, _ *Commit) { r.Address[511]++ },
		func(r *NetRecord, _ *Commit) { r.Timestamp++ },
		func(r *NetRecord, _ *Commit) { r.Signature[63]++ },
		func(_ *NetRecord, c *Commit) { c.Round++ },
		func(_ *NetRecord, c *Commit) { c.ReqCom[31]++ },
		func(_ *NetRecord, c *Commit) { c.Share[31]++ },
		func(_ *NetRecord, c *Commit) { c.Proof[127]++ },
		func(*NetRecord, *Commit) { key[15]++ },
	} {
		name := named(alter)
		require.False(t, seen[name], i)
		seen[name] = true
	}
}

func FuzzNamedRequest(f *testing.F) { fuzzDecoder(f, DecodeNamedRequest, largestNamedRequest()) }

func FuzzAnnouncement(f *testing.F) {
	fuzzDecoder(f, DecodeAnnouncement, &NewOffer(NameKey{}, largestResponse(2)).Announcement)
}

func FuzzDelivery(f *testing.F) {
	_, delivery := wholeDelivery(f, NewOffer(NameKey{}, largestResponse(1)))
	delivery.Stamps = make([]Stamp, 1)
	fuzzDecoder(f, DecodeDelivery, delivery)
}

func FuzzWants(f *testing.F) {
	response := largestResponse(2)
	offer := NewOffer(NameKey{}, response)
	wants, _ := wholeDelivery(f, offer)
	f.Add(wants.Encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		if delivery, err := offer.Deliver(DecodeWants(data)); err == nil {
			require.LessOrEqual(t, delivery.Size(), response.Size())
		}
	})
}
