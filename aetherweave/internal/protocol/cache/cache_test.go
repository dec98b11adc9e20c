package cache

import (
	"encoding/binary"
	"errors"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

func peer(key uint32, round wire.Round, commits ...byte) wire.PeerRecord {
	record := &wire.NetRecord{Timestamp: int64(round), Signature: [64]byte{byte(round)}, Address: make([]byte, 260)}
	binary.LittleEndian.PutUint32(record.NetPk[:], key)
	p := wire.PeerRecord{Record: record}
	for _, reqCom := range commits {
		p.Commits = append(p.Commits, &wire.Commit{Round: round, ReqCom: wire.ReqCom{31: reqCom}})
	}
	return p
}

func response(records ...wire.PeerRecord) *wire.Response { return &wire.Response{Records: records} }

type rig struct {
	*Cache
	t         testing.TB
	exchanges byte
}

func newRig(t testing.TB) *rig {
	r := &rig{Cache: New(), t: t}
	r.BeginRound(1, 1000)
	return r
}

// fetch returns what had to be delivered.
func (r *rig) fetch(served *wire.Response) (delivered wire.Delivery) {
	r.exchanges++
	key := wire.NameKey{r.exchanges}
	offer := wire.NewOffer(key, served)
	got, err := r.Fetch(key, &offer.Announcement, func(wants wire.Wants) (*wire.Delivery, error) {
		delivery, err := offer.Deliver(wants)
		require.NoError(r.t, err)
		require.LessOrEqual(r.t, delivery.Size(), wants.MaxDeliverySize())
		delivered = *delivery
		return delivery, nil
	})
	require.NoError(r.t, err)
	require.Equal(r.t, served, got)
	return delivered
}

func counts(d wire.Delivery) []int {
	return []int{len(d.Records), len(d.Stamps), len(d.Commits), len(d.SlashProofs)}
}

func TestEachPartIsDeliveredOnce(t *testing.T) {
	r := newRig(t)
	first := response(peer(1, 1, 1, 2), peer(2, 1))
	first.SlashProofs = []*wire.SlashProof{{First: &wire.Commit{}, Second: &wire.Commit{Round: 1}}}
	require.Equal(t, []int{2, 0, 2, 1}, counts(r.fetch(first)))
	require.Equal(t, []int{0, 0, 0, 0}, counts(r.fetch(first)))
	require.Equal(t, []int{0, 0, 1, 0}, counts(r.fetch(response(peer(1, 1, 3, 2)))), "a second commit of a round has a name of its own")

	r.BeginRound(2, 1000)
	moved := peer(2, 2)
	moved.Record.Address = []byte("elsewhere")
	require.Equal(t, []int{1, 1, 0, 0}, counts(r.fetch(response(peer(1, 2), moved))))
	require.Equal(t, []int{0, 0, 0, 0}, counts(r.fetch(first)))

	for round := wire.Round(3); round < 100; round++ {
		r.BeginRound(round, 1000)
	}
	require.Equal(t, []int{0, 1, 0, 0}, counts(r.fetch(response(peer(1, 99)))), "a profile outlasts a long sweep")
}

func TestAPeerThatWithholdsOrForgesHidesNothing(t *testing.T) {
	r := newRig(t)
	genuine := response(peer(1, 1, 1))
	offer := wire.NewOffer(wire.NameKey{}, genuine)
	_, err := r.Fetch(wire.NameKey{}, &offer.Announcement, func(wire.Wants) (*wire.Delivery, error) {
		// While it stalls, another peer delivers the same.
		require.Equal(t, []int{1, 0, 1, 0}, counts(r.fetch(genuine)))
		return nil, errors.New("timed out")
	})
	require.Error(t, err)

	// The liar knows the real names under its own key, and delivers something else for them.
	other := response(peer(2, 1, 1))
	forged := peer(2, 1, 9)
	forged.Record.Signature[1] = 0xff
	offer = wire.NewOffer(wire.NameKey{}, other)
	_, err = r.Fetch(wire.NameKey{}, &offer.Announcement, func(wire.Wants) (*wire.Delivery, error) {
		return &wire.Delivery{Records: []*wire.NetRecord{forged.Record}, Commits: forged.Commits}, nil
	})
	require.NoError(t, err)
	require.Equal(t, []int{0, 1, 1, 0}, counts(r.fetch(other)))
}

func TestADeliveryMustBeWhatWasWanted(t *testing.T) {
	record := peer(1, 1, 1)
	offer := wire.NewOffer(wire.NameKey{}, response(record))
	for _, delivery := range []wire.Delivery{
		{}, {Records: []*wire.NetRecord{record.Record}},
		{Records: []*wire.NetRecord{record.Record}, Commits: record.Commits, Stamps: make([]wire.Stamp, 1)},
	} {
		r := newRig(t)
		_, err := r.Fetch(wire.NameKey{}, &offer.Announcement, func(wire.Wants) (*wire.Delivery, error) { return &delivery, nil })
		require.ErrorIs(t, err, wire.Malformed.Err())
		require.Zero(t, r.Size())
	}
}

func TestAFloodOfMadeUpKeysIsBoundedAndPushesOutItself(t *testing.T) {
	r := newRig(t)
	batch := func(first uint32, round wire.Round) *wire.Response {
		served := response()
		for key := first; key < first+1000; key++ {
			served.Records = append(served.Records, peer(key, round))
		}
		return served
	}
	r.fetch(batch(0, 1))
	for round := wire.Round(2); round < 6; round++ {
		r.BeginRound(round, 1000)
		for flood := range uint32(8) {
			r.fetch(batch(10_000*uint32(round)+1000*flood, round))
		}
		require.Equal(t, []int{0, 1000, 0, 0}, counts(r.fetch(batch(0, round))))
		require.Less(t, r.Size(), r.limit+2000)
	}
}

func FuzzFetch(f *testing.F) {
	offer := wire.NewOffer(wire.NameKey{}, response(peer(1, 2, 1), peer(2, 1)))
	delivery, err := offer.Deliver(wire.Wants{wire.WantStamp | wire.WantCommit, wire.WantWhole})
	require.NoError(f, err)
	announced, err := offer.Encode()
	require.NoError(f, err)
	delivered, err := delivery.Encode()
	require.NoError(f, err)
	f.Add(announced, delivered)
	f.Fuzz(func(t *testing.T, announced, delivered []byte) {
		announcement, err := wire.DecodeAnnouncement(announced)
		if err != nil {
			return
		}
		r := newRig(t)
		r.fetch(response(peer(1, 1)))
		got, err := r.Fetch(wire.NameKey{}, announcement, func(wire.Wants) (*wire.Delivery, error) { return wire.DecodeDelivery(delivered) })
		if err == nil {
			require.LessOrEqual(t, len(got.Records), len(announcement.Records))
			require.NotContains(t, got.SlashProofs, (*wire.SlashProof)(nil))
		}
		r.fetch(response(peer(1, 2, 1), peer(2, 1)))
	})
}
