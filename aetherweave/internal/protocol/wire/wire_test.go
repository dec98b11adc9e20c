package wire

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"math/big"
	"slices"
	"testing"
	"testing/iotest"

	"github.com/consensys/gnark-crypto/ecc/bn254/fr"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/field"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/staketree"
)

// The small values begin with zero bytes, which must survive.
func largestRecord() *NetRecord {
	return &NetRecord{NetPk: [32]byte{1}, StakeRoot: staketree.Root(field.FromUint64(2)), Timestamp: 3, Address: make([]byte, MaxAddressSize)}
}

func commit(reqCom uint64) *Commit {
	return &Commit{Round: 9, ReqCom: ReqCom(field.FromUint64(reqCom)), Share: field.FromUint64(4), Proof: [128]byte{5}}
}

func largestRequest() *Request {
	return &Request{Round: 9, Seeds: make([]Seed, MaxSeeds), Credentials: &Credentials{
		Record: largestRecord(), Commit: commit(1), Opening: Opening{Position: 6, Path: make([][32]byte, MaxPathLength)},
	}}
}

func largestResponse(records int) *Response {
	return &Response{
		Records:     slices.Repeat([]PeerRecord{{Record: largestRecord(), Commits: slices.Repeat([]*Commit{commit(1)}, MaxCommits)}}, records),
		SlashProofs: slices.Repeat([]*SlashProof{{First: commit(1), Second: commit(2)}}, MaxSlashProofs),
	}
}

func encode(t testing.TB, message interface{ Encode() ([]byte, error) }) []byte {
	data, err := message.Encode()
	require.NoError(t, err)
	return data
}

func TestTheLargestMessagesRoundTripAtTheirStatedSizes(t *testing.T) {
	data := encode(t, largestRequest())
	require.Len(t, data, MaxRequestSize)
	request, err := DecodeRequest(data)
	require.NoError(t, err)
	require.Equal(t, largestRequest(), request)

	data = encode(t, largestResponse(MaxRecords))
	require.Len(t, data, MaxResponseSize(MaxRecords))
	response, err := DecodeResponse(data)
	require.NoError(t, err)
	require.Len(t, response.Records, MaxRecords)
	response.Records = response.Records[:2]
	require.Equal(t, largestResponse(2), response)
}

func TestEveryListIsBounded(t *testing.T) {
	for name, grow := range map[string]func(*Request, *Response){
		"seeds":   func(q *Request, _ *Response) { q.Seeds = append(q.Seeds, Seed{}) },
		"path":    func(q *Request, _ *Response) { q.Credentials.Opening.Path = make([][32]byte, MaxPathLength+1) },
		"address": func(q *Request, _ *Response) { q.Credentials.Record.Address = make([]byte, MaxAddressSize+1) },
		"commits": func(_ *Request, r *Response) { r.Records[0].Commits = append(r.Records[0].Commits, commit(1)) },
		"records": func(_ *Request, r *Response) { *r = *largestResponse(MaxRecords + 1) },
		"proofs":  func(_ *Request, r *Response) { r.SlashProofs = append(r.SlashProofs, r.SlashProofs[0]) },
	} {
		request, response := largestRequest(), largestResponse(1)
		grow(request, response)
		_, requestErr := request.Encode()
		_, responseErr := response.Encode()
		require.Error(t, errors.Join(requestErr, responseErr), name)
	}

	data := encode(t, largestResponse(0))
	_, err := DecodeResponse(append(data, data[len(data)-slashProofSize:]...))
	require.ErrorIs(t, err, Malformed.Err())
}

func TestValuesHaveOneEncoding(t *testing.T) {
	alias := func(e *[32]byte) { new(big.Int).Add(new(big.Int).SetBytes(e[:]), fr.Modulus()).FillBytes(e[:]) }
	for name, c := range map[string]struct {
		alter func(*Credentials)
		want  error
	}{
		"root + r":   {func(c *Credentials) { alias((*[32]byte)(&c.Record.StakeRoot)) }, field.ErrRange},
		"reqCom + r": {func(c *Credentials) { alias((*[32]byte)(&c.Commit.ReqCom)) }, field.ErrRange},
		"share + r":  {func(c *Credentials) { alias((*[32]byte)(&c.Commit.Share)) }, field.ErrRange},
		"reqCom = 0": {func(c *Credentials) { c.Commit.ReqCom = ReqCom{} }, errZeroReqCom},
		"timestamp":  {func(c *Credentials) { c.Record.Timestamp = -1 }, errTimestamp},
	} {
		request := largestRequest()
		c.alter(request.Credentials)
		_, err := DecodeRequest(encode(t, request))
		require.ErrorIs(t, err, Malformed.Err(), name)
		require.ErrorIs(t, err, c.want, name)
	}

	_, err := DecodeSlashProof(encode(t, &SlashProof{First: commit(1), Second: commit(1)}))
	require.ErrorIs(t, err, errSameReqCom)
	refusal := largestResponse(1)
	refusal.Refusal = Busy
	_, err = DecodeResponse(encode(t, refusal))
	require.ErrorIs(t, err, errRefusalExtra)
	_, err = DecodeResponse([]byte{0, 10, 0, 0, 0, 10, 0, 0, 0, 0xff})
	require.ErrorIs(t, err, Malformed.Err(), "a byte that the offsets skip")
}

func TestTheDigestCoversEveryFieldAndTheNetwork(t *testing.T) {
	want := largestRecord().Digest(NetworkID{})
	require.NotEqual(t, want, largestRecord().Digest(NetworkID{1}))
	for _, alter := range []func(*NetRecord){
		func(r *NetRecord) { r.NetPk[31]++ }, func(r *NetRecord) { r.StakeRoot[31]++ }, func(r *NetRecord) { r.StakeProof[127]++ },
		func(r *NetRecord) { r.Timestamp++ }, func(r *NetRecord) { r.Address[0]++ },
	} {
		record := largestRecord()
		alter(record)
		require.NotEqual(t, want, record.Digest(NetworkID{}))
	}
	require.NotEqual(t, NewNetworkID(big.NewInt(1), [20]byte{1}), NewNetworkID(big.NewInt(2), [20]byte{1}))
	require.NotEqual(t, NewNetworkID(big.NewInt(1), [20]byte{1}), NewNetworkID(big.NewInt(1), [20]byte{2}))
}

type endless struct {
	pattern []byte
	read    int
}

func (e *endless) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = e.pattern[(e.read+i)%len(e.pattern)]
	}
	e.read += len(p)
	return len(p), nil
}

func TestFramesAreBounded(t *testing.T) {
	payload := bytes.Repeat([]byte("weave"), 50_000)
	got, err := ReadFrame(iotest.OneByteReader(bytes.NewReader(Frame(payload))), len(payload))
	require.NoError(t, err)
	require.Equal(t, payload, got)

	_, err = ReadFrame(bytes.NewReader(Frame(payload)), len(payload)-1)
	require.ErrorIs(t, err, Oversized.Err())
	_, err = ReadFrame(bytes.NewReader(Frame(payload)[:100]), len(payload))
	require.ErrorIs(t, err, Malformed.Err())
	_, err = ReadFrame(iotest.ErrReader(io.ErrClosedPipe), 10)
	require.Equal(t, io.ErrClosedPipe, err, "a broken connection is nobody's fault")

	// A bomb announces 100 bytes and holds a megabyte.
	bomb := Frame(make([]byte, 1<<20))
	_, prefix := binary.Uvarint(bomb)
	_, err = ReadFrame(bytes.NewReader(append([]byte{100}, bomb[prefix:]...)), 1000)
	require.ErrorIs(t, err, Malformed.Err())

	padding := &endless{pattern: []byte{0xfe, 0, 0, 0}}
	_, err = ReadFrame(io.MultiReader(bytes.NewReader([]byte("\x64\xff\x06\x00\x00sNaPpY")), padding), 1000)
	require.ErrorIs(t, err, Malformed.Err())
	require.LessOrEqual(t, padding.read, 4096)
}

func TestEveryRefusalHasAName(t *testing.T) {
	require.NotContains(t, refusalNames, "")
	require.Equal(t, "other", Refusal(200).String())
}

// fuzzDecoder checks that whatever decodes has one encoding.
func fuzzDecoder[Message interface{ Encode() ([]byte, error) }](f *testing.F, decode func([]byte) (Message, error), seeds ...Message) {
	for _, seed := range seeds {
		f.Add(encode(f, seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		message, err := decode(data)
		if err != nil {
			require.ErrorIs(t, err, Malformed.Err())
			return
		}
		require.Equal(t, data, encode(t, message))
	})
}

func FuzzRequest(f *testing.F) { fuzzDecoder(f, DecodeRequest, largestRequest(), &Request{}) }
func FuzzResponse(f *testing.F) {
	fuzzDecoder(f, DecodeResponse, largestResponse(2), &Response{Refusal: Busy})
}

func FuzzSlashProof(f *testing.F) {
	fuzzDecoder(f, DecodeSlashProof, &SlashProof{First: commit(1), Second: commit(2)})
}

func FuzzFrame(f *testing.F) {
	f.Add(Frame(encode(f, largestRequest())))
	f.Add(Frame(nil))
	f.Fuzz(func(t *testing.T, data []byte) {
		payload, err := ReadFrame(bytes.NewReader(data), MaxRequestSize)
		require.True(t, err == nil || errors.Is(err, Malformed.Err()) || errors.Is(err, Oversized.Err()))
		require.LessOrEqual(t, len(payload), MaxRequestSize)
	})
}

func largestReservation() *Request {
	reservation := largestRequest()
	reservation.Seeds, reservation.Reservation = nil, &Salt{1}
	return reservation
}

func largestIntroduction() *Request {
	introduction := largestRequest()
	introduction.Credentials, introduction.Introduction = nil, largestRecord()
	return introduction
}

func TestReservationsAndIntroductionsRoundTripWithinARequestsSize(t *testing.T) {
	for request, decode := range map[*Request]func([]byte) (*Request, error){largestReservation(): DecodeReservation, largestIntroduction(): DecodeIntroduction} {
		data := encode(t, request)
		require.LessOrEqual(t, len(data), MaxRequestSize)
		decoded, err := decode(data)
		require.NoError(t, err)
		require.Equal(t, request, decoded)
		_, err = decode(append(data, 0))
		require.ErrorIs(t, err, Malformed.Err())
	}
}

func FuzzReservation(f *testing.F)  { fuzzDecoder(f, DecodeReservation, largestReservation()) }
func FuzzIntroduction(f *testing.F) { fuzzDecoder(f, DecodeIntroduction, largestIntroduction()) }
