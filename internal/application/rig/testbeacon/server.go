package testbeacon

import (
	"bytes"
	"errors"
	"slices"
	"time"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p/encoder"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p/types"
	"github.com/OffchainLabs/prysm/v6/config/params"
	"github.com/OffchainLabs/prysm/v6/consensus-types/blocks"
	"github.com/OffchainLabs/prysm/v6/consensus-types/primitives"
	ethpb "github.com/OffchainLabs/prysm/v6/proto/prysm/v1alpha1"
	"github.com/OffchainLabs/prysm/v6/runtime/version"
	"github.com/OffchainLabs/prysm/v6/time/slots"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/protocol"
	ssz "github.com/prysmaticlabs/fastssz"
	"golang.org/x/time/rate"

	"github.com/aetherweave/aetherweave/internal/foundation/base/wait"
)

const (
	// pieceBytes is the size of the pieces in which a response is paced.
	pieceBytes = 32 << 10
	dripRate   = 17 << 10
)

var (
	codec      = encoder.SszNetworkEncoder{}
	errRefused = errors.New("connection refused")
	errEnded   = errors.New("the answer has ended")
)

// limit is a rate limit of amount in each period, with at most burst at once.
type limit struct {
	amount, burst int
	period        time.Duration
}

func (l limit) fresh() *rate.Limiter {
	return rate.NewLimiter(rate.Limit(float64(l.amount)/l.period.Seconds()), l.burst)
}

type client struct{ requests, slots, columns limit }

// clientLimits are the rate limits of Prysm, Lighthouse and Teku.
var clientLimits = []client{
	{limit{5, 10, time.Second}, limit{64, 128, 30 * time.Second}, limit{4096, 8192, 30 * time.Second}},
	{limit{500, 500, time.Second}, limit{128, 128, 10 * time.Second}, limit{16384, 16384, 10 * time.Second}},
	{limit{100, 100, time.Minute}, limit{500, 500, time.Minute}, limit{64000, 64000, time.Minute}},
}

type limiters struct{ requests, slots, columns *rate.Limiter }

func (c client) fresh() limiters {
	return limiters{requests: c.requests.fresh(), slots: c.slots.fresh(), columns: c.columns.fresh()}
}

// server is one peer's side of the requests for blocks and sidecars.
type server struct {
	Peer
	network *Network
	columns map[uint64]bool
	limits  limiters
	uplink  *rate.Limiter
}

func (s *server) register(h host.Host) {
	handle(h, s, p2p.RPCBlocksByRangeTopicV2, s.serveBlocks)
	handle(h, s, p2p.RPCBlobSidecarsByRangeTopicV1, s.serveBlobs)
	handle(h, s, p2p.RPCDataColumnSidecarsByRangeTopicV1, s.serveColumns)
	handle(h, s, p2p.RPCDataColumnSidecarsByRootTopicV1, s.serveColumnsByRoot)
}

func handle[Request any, Pointer interface {
	*Request
	ssz.Unmarshaler
}](h host.Host, s *server, topic string, serve func(network.Stream, Pointer) error) {
	h.SetStreamHandler(protocol.ID(topic+codec.ProtocolSuffix()), func(stream network.Stream) {
		defer func() { _ = stream.Close() }()
		ctx, request := s.network.t.Context(), Pointer(new(Request))
		if codec.DecodeWithMaxLength(stream, request) != nil {
			return
		}
		// One round trip agrees on the protocol, and one carries the request and the first byte.
		wait.For(ctx, 2*s.network.RoundTrip)
		switch {
		case s.Conduct == Stalls:
			wait.For(ctx, time.Minute)
		case s.Conduct != AnswersNothing && s.admit(stream, s.limits.requests, 1):
			_ = serve(stream, request) // fails only if the node has hung up
		}
	})
}

// admit charges a request to a rate limit. If that is exceeded, it answers with an error and returns false.
func (s *server) admit(stream network.Stream, limiter *rate.Limiter, amount uint64) bool {
	if limiter.AllowN(time.Now(), int(amount)) {
		return true
	}
	const invalidRequest = 1
	s.network.OverLimit.Add(1)
	_, _ = stream.Write([]byte{invalidRequest})
	_, _ = codec.EncodeWithMaxLength(stream, new(types.ErrorMessage(types.ErrRateLimited.Error())))
	return false
}

func (s *server) blocksIn(start primitives.Slot, count uint64) []blocks.ROBlock {
	end := primitives.Slot(len(s.Blocks))
	return s.Blocks[min(start, end):min(start.Add(count), end)]
}

func (s *server) serveBlocks(stream network.Stream, request *ethpb.BeaconBlocksByRangeRequest) error {
	if !s.admit(stream, s.limits.slots, request.Count) {
		return errEnded
	}
	for _, block := range s.blocksIn(request.StartSlot, request.Count) {
		if err := s.write(stream, block, block); err != nil {
			return err
		}
	}
	return nil
}

func (s *server) serveBlobs(stream network.Stream, request *ethpb.BlobSidecarsByRangeRequest) error {
	for _, block := range s.blocksIn(request.StartSlot, request.Count) {
		if block.Version() >= version.Fulu {
			break
		}
		sidecars, err := s.network.chain.BlobSidecars(block)
		for i := 0; err == nil && i < len(sidecars); i++ {
			if s.Conduct == ForgesSidecars {
				sidecars[i].Blob = make([]byte, len(sidecars[i].Blob))
			}
			err = s.write(stream, block, sidecars[i])
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *server) serveColumns(stream network.Stream, request *ethpb.DataColumnSidecarsByRangeRequest) error {
	if !s.admit(stream, s.limits.columns, request.Count*uint64(len(request.Columns))) {
		return errEnded
	}
	for _, block := range s.blocksIn(request.StartSlot, request.Count) {
		if err := s.writeColumns(stream, block, request.Columns); err != nil {
			return err
		}
	}
	return nil
}

func (s *server) serveColumnsByRoot(stream network.Stream, request *types.DataColumnsByRootIdentifiers) error {
	for _, wanted := range *request {
		i := slices.IndexFunc(s.Blocks, func(block blocks.ROBlock) bool { return bytes.Equal(block.RootSlice(), wanted.BlockRoot) })
		if i < 0 {
			continue
		}
		if !s.admit(stream, s.limits.columns, uint64(len(wanted.Columns))) {
			return errEnded
		}
		if err := s.writeColumns(stream, s.Blocks[i], wanted.Columns); err != nil {
			return err
		}
	}
	return nil
}

func (s *server) writeColumns(stream network.Stream, block blocks.ROBlock, columns []uint64) error {
	if block.Version() < version.Fulu {
		return nil
	}
	kept := slices.DeleteFunc(slices.Sorted(slices.Values(columns)), func(column uint64) bool { return !s.columns[column] })
	sidecars, err := s.network.chain.ColumnSidecars(block, kept)
	for i := 0; err == nil && i < len(sidecars); i++ {
		if s.Conduct == ForgesSidecars {
			sidecars[i].Column[0] = make([]byte, len(sidecars[i].Column[0]))
		}
		err = s.write(stream, block, sidecars[i])
	}
	return err
}

// write sends one chunk of a response, at the speed of both the peer and the node's link.
func (s *server) write(stream network.Stream, of blocks.ROBlock, message ssz.Marshaler) error {
	digest := params.ForkDigest(slots.ToEpoch(of.Block().Slot()))
	chunk := bytes.NewBuffer(append([]byte{0}, digest[:]...))
	if _, err := codec.EncodeWithMaxLength(chunk, message); err != nil {
		return err
	}
	ctx := s.network.t.Context()
	for piece := range slices.Chunk(chunk.Bytes(), pieceBytes) {
		if s.Conduct == Drips {
			wait.For(ctx, time.Duration(len(piece))*time.Second/dripRate)
		}
		if err := errors.Join(s.uplink.WaitN(ctx, len(piece)), s.network.line.WaitN(ctx, len(piece))); err != nil {
			return err
		}
		s.network.Downloaded.Add(int64(len(piece)))
		if _, err := stream.Write(piece); err != nil {
			return err
		}
	}
	if s.Conduct == SendsOneChunk {
		return errEnded
	}
	return nil
}
