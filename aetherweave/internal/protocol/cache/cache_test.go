package cache

import (
	"encoding/binary"
	"errors"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

func peer(key uint32, round wire.Round, commits ...byte) wire.PeerRecord {
	record := &wire.NetRecord{Timestamp: int64(round) * 120, Signature: [64]byte{byte(round)}, Address: make([]byte, 260)}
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
	// sweeps makes every key one that is asked for, but not for the gossip table.
	sweeps bool
	checks int
}

func newRig(t testing.TB) *rig {
	r := &rig{t: t}
	r.Cache = New(Config{
		Params: core.Params{RoundLength: 2 * time.Minute, RecordExpiry: 20 * time.Minute, Mode: core.Private},
		Self:   keys.NetPk{30: 1},
		Score: func(_ wire.Seed, key keys.NetPk) uint64 {
			return map[bool]uint64{false: math.MaxUint64}[key[inSliceMark] != 0]
		},
		AllSigned: func(records []*wire.NetRecord) bool {
			r.checks += len(records)
			return !slices.ContainsFunc(records, func(record *wire.NetRecord) bool { return record.Signature[forgedMark] != 0 })
		},
	})
	r.begin(1)
	return r
}

// These bytes are set in a key of the gossip slice, and in a signature that does not hold.
const inSliceMark, forgedMark = 31, 1

func (r *rig) begin(round wire.Round) { r.BeginRound(round, core.NewSize(4, 1000)) }

// whole asks for a table without seeds.
var whole = &wire.Request{NameKey: &wire.NameKey{}}

// fetch runs an exchange, checks that it gives the very response that was served, and returns what had to be delivered.
func (r *rig) fetch(served *wire.Response) wire.Delivery {
	got, delivered := r.exchange(served)
	require.Equal(r.t, served, got)
	return delivered
}

func (r *rig) exchange(served *wire.Response) (_ *wire.Response, delivered wire.Delivery) {
	r.exchanges++
	key := wire.NameKey{r.exchanges}
	offer := wire.NewOffer(key, served)
	request := &wire.Request{NameKey: &key}
	if r.sweeps {
		request.Seeds, request.Sweep = []wire.Seed{{}}, wire.Sweep{Parts: 1}
	}
	got, err := r.Fetch(request, &offer.Announcement, func(wants wire.Wants) (*wire.Delivery, error) {
		delivery, err := offer.Deliver(wants)
		require.NoError(r.t, err)
		require.LessOrEqual(r.t, delivery.Size(), wants.MaxDeliverySize())
		delivered = *delivery
		return delivery, nil
	})
	require.NoError(r.t, err)
	return got, delivered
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

	r.begin(2)
	moved := peer(2, 2)
	moved.Record.Address = []byte("elsewhere")
	require.Equal(t, []int{1, 1, 0, 0}, counts(r.fetch(response(peer(1, 2), moved))))
	require.Equal(t, []int{0, 0, 0, 0}, counts(r.fetch(first)))

	for round := wire.Round(3); round < 30; round++ {
		r.begin(round)
	}
	require.Equal(t, []int{0, 1, 0, 0}, counts(r.fetch(response(peer(1, 29)))), "a profile outlasts a long sweep")
}

func TestAPeerThatWithholdsOrForgesHidesNothing(t *testing.T) {
	r := newRig(t)
	genuine := response(peer(1, 1, 1))
	offer := wire.NewOffer(wire.NameKey{}, genuine)
	_, err := r.Fetch(whole, &offer.Announcement, func(wire.Wants) (*wire.Delivery, error) {
		// While one peer stalls, another delivers the same items.
		require.Equal(t, []int{1, 0, 1, 0}, counts(r.fetch(genuine)))
		return nil, errors.New("timed out")
	})
	require.Error(t, err)

	// The liar knows the real names under its own key, and delivers something else for them.
	other := response(peer(2, 1, 1))
	forged := peer(2, 1, 9)
	forged.Record.Signature[1] = 0xff
	offer = wire.NewOffer(wire.NameKey{}, other)
	_, err = r.Fetch(whole, &offer.Announcement, func(wire.Wants) (*wire.Delivery, error) {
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
		_, err := r.Fetch(whole, &offer.Announcement, func(wire.Wants) (*wire.Delivery, error) { return &delivery, nil })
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
		r.begin(round)
		for flood := range uint32(8) {
			r.exchange(batch(10_000*uint32(round)+1000*flood, round))
		}
		require.Equal(t, []int{0, 1000, 0, 0}, counts(r.fetch(batch(0, round))))
		require.Less(t, r.Size(), r.limit+1000*stampSize+2000)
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
		got, err := r.Fetch(whole, announcement, func(wire.Wants) (*wire.Delivery, error) { return wire.DecodeDelivery(delivered) })
		if err == nil {
			require.LessOrEqual(t, len(got.Records), len(announcement.Records))
			require.NotContains(t, got.SlashProofs, (*wire.SlashProof)(nil))
		}
		r.fetch(response(peer(1, 2, 1), peer(2, 1)))
	})
}

func crowd(first, count uint32, round wire.Round) *wire.Response {
	served := response()
	for key := first; key < first+count; key++ {
		served.Records = append(served.Records, peer(key, round))
	}
	return served
}

func TestASweepDoesNotPushOutThePartThatItNeedsNext(t *testing.T) {
	const parts, perPart = 2, 2000 // a tenth more than is kept
	r := newRig(t)
	for round := wire.Round(1); round < 4*parts; round++ {
		r.begin(round)
		delivered := r.fetch(crowd(uint32(round%parts)*perPart, perPart, round))
		if round > parts {
			require.Less(t, len(delivered.Records), perPart*2/3)
		}
	}
}

func TestKeysThatShareALocatorAreAllKept(t *testing.T) {
	r := newRig(t)
	ground := crowd(0, 1000, 1)
	for i := range ground.Records {
		key := &ground.Records[i].Record.NetPk
		copy(key[4:], key[:4])
		clear(key[:3])
	}
	r.fetch(ground)
	// Profiles whose short names are the same cost a stamp, and are dropped.
	got, delivered := r.exchange(ground)
	require.Empty(t, delivered.Records)
	require.Greater(t, len(got.Records), 980)
}
