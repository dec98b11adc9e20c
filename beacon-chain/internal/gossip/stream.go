package gossip

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	pb "github.com/libp2p/go-libp2p-pubsub/pb"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/multiformats/go-multistream"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/budget"
)

const (
	// frameTimeout is how long one frame may take from its first byte, waits for the budget included.
	// A peer that is so far behind is disconnected, which also frees what libp2p has buffered for it.
	frameTimeout = 30 * time.Second
	// pieceSize is how much of a frame is paid for at a time, so that merely stating a large length ties up no budget.
	pieceSize = 64 << 10
	// maxReusedFrame is the largest buffer that is reused. A peer could otherwise hold a large one for the price of one
	// piece.
	maxReusedFrame = 4 * pieceSize
)

// errMisbehaved marks an error that ends the peer's connection, and not only its stream.
var errMisbehaved = errors.New("the peer is dropped")

var (
	errTimeout   = fmt.Errorf("%w: a frame took over %s", errMisbehaved, frameTimeout)
	errMalformed = fmt.Errorf("%w: it sent what no gossipsub would pass on", errMisbehaved)
)

// interceptStreams puts an inbound in front of each of gossipsub's stream handlers.
func (g *Guard) interceptStreams() error {
	for _, id := range pubsub.GossipSubDefaultProtocols {
		handler, err := handlerOf(g.Host.Mux(), id)
		if err != nil {
			return fmt.Errorf("find gossipsub's handler for %s: %w", id, err)
		}
		g.Host.SetStreamHandler(id, func(stream network.Stream) {
			g.serve(stream, func(paid network.Stream) { _ = handler(id, paid) }) // it returns no error
		})
	}
	return nil
}

// handlerOf returns the host's stream handler for a protocol. A host gives out its handlers only through negotiation,
// so handlerOf negotiates as a peer would.
func handlerOf(mux protocol.Negotiator, id protocol.ID) (protocol.HandlerFunc, error) {
	var proposal bytes.Buffer
	for _, token := range []string{multistream.ProtocolID, string(id)} {
		proposal.Write(binary.AppendUvarint(nil, uint64(len(token)+1)))
		proposal.WriteString(token + "\n")
	}
	_, handler, err := mux.Negotiate(struct {
		io.ReadCloser
		io.Writer
	}{io.NopCloser(&proposal), io.Discard})
	return handler, err
}

// inbound is a peer's stream as gossipsub reads it. It yields only frames that have been paid for.
type inbound struct {
	network.Stream
	guard *Guard
	peer  peer.ID
	queue *queue

	// ctx ends with the stream.
	ctx     context.Context
	end     context.CancelCauseFunc
	frames  chan []byte
	current bytes.Reader
}

// serve runs gossipsub's handler on a stream, with an inbound in between. One goroutine reads the peer's frames, and
// another submits its queued messages. If the peer misbehaves, its connection is closed.
func (g *Guard) serve(stream network.Stream, gossipsub network.StreamHandler) {
	in := &inbound{Stream: stream, guard: g, peer: stream.Conn().RemotePeer(), frames: make(chan []byte)}
	in.ctx, in.end = context.WithCancelCause(context.Background())
	in.queue = g.pending.open(in.peer)
	defer in.queue.close()

	var running sync.WaitGroup
	defer running.Wait()
	running.Go(func() { in.end(in.readFrames()) })
	running.Go(func() { in.end(in.submitQueued()) })
	gossipsub(in)

	in.end(nil)
	_ = stream.Reset()
	if errors.Is(context.Cause(in.ctx), errMisbehaved) {
		g.blockPool.CountDrop(in.peer)
		_ = stream.Conn().Close()
	}
}

func (in *inbound) Read(buffer []byte) (int, error) {
	if in.current.Len() == 0 {
		select {
		case frame := <-in.frames:
			in.current.Reset(frame)
		case <-in.ctx.Done():
			return 0, context.Cause(in.ctx)
		}
	}
	return in.current.Read(buffer)
}

// Reset stops the stream's goroutines too. Gossipsub calls it when the peer has opened a newer stream.
func (in *inbound) Reset() error {
	in.end(network.ErrReset)
	return in.Stream.Reset()
}

// pass hands an RPC to gossipsub.
func (in *inbound) pass(rpc *pb.RPC) error {
	size := rpc.Size()
	frame := binary.AppendUvarint(make([]byte, 0, binary.MaxVarintLen32+size), uint64(size))
	if _, err := rpc.MarshalToSizedBuffer(frame[len(frame) : len(frame)+size]); err != nil {
		return err
	}
	select {
	case in.frames <- frame[:len(frame)+size]:
		return nil
	case <-in.ctx.Done():
		return context.Cause(in.ctx)
	}
}

func (in *inbound) readFrames() error {
	wire := bufio.NewReader(in.Stream)
	timeout := time.AfterFunc(frameTimeout, func() { in.end(errTimeout) })
	defer timeout.Stop()
	for {
		timeout.Stop()
		size, err := binary.ReadUvarint(wire)
		if err != nil {
			return err
		}
		timeout.Reset(frameTimeout)
		if err := in.readFrame(wire, size); err != nil {
			return err
		}
	}
}

// readFrame reads and charges for one frame, and admits its messages and then its control messages.
func (in *inbound) readFrame(wire io.Reader, size uint64) error {
	if size > p2p.MaxMessageSize() {
		return errMalformed
	}
	// The charge stays open until the frame's last message has been passed on, so it also bounds the frame's memory.
	charge, refund := in.guard.blockPool.Open(in.peer), budget.Cost(0)
	defer func() { charge.Settle(refund) }()
	rpc, err := in.decodeFrame(wire, int(size), charge)
	if errors.Is(err, budget.ErrTooCostly) {
		return errMalformed
	} else if err != nil {
		return err
	}
	// The wait for a score comes after the read, because over mplex an unread frame would block the whole connection.
	if err := in.guard.awaitScore(in.ctx, in.Conn()); err != nil {
		return err
	}
	refund = min(charge.Paid(), budget.Cost(size)*freePerByte)
	for _, message := range rpc.Publish {
		if err := in.admit(message); err != nil {
			return err
		}
	}
	return in.admitControl(rpc)
}

// frameBuffers are reused, since most frames are copies that are dropped at once.
var frameBuffers = sync.Pool{New: func() any { return new([]byte) }}

// decodeFrame reads and parses a frame. It adds the price of each step to the charge before it takes that step.
func (in *inbound) decodeFrame(wire io.Reader, size int, charge *budget.Charge) (*pb.RPC, error) {
	buffer := frameBuffers.Get().(*[]byte)
	frame := (*buffer)[:0]
	defer func() {
		if cap(frame) <= maxReusedFrame {
			*buffer = frame
			frameBuffers.Put(buffer)
		}
	}()
	for len(frame) < size {
		piece := min(size-len(frame), pieceSize)
		if err := charge.Add(in.ctx, budget.Cost(piece)*budget.ByteOnTheWire); err != nil {
			return nil, err
		}
		frame = slices.Grow(frame, piece)[:len(frame)+piece]
		if _, err := io.ReadFull(wire, frame[len(frame)-piece:]); err != nil {
			return nil, err
		}
	}
	price, wellFormed := parsingPrice(frame)
	if !wellFormed {
		return nil, errMalformed
	}
	if err := charge.Add(in.ctx, framePrice+price); err != nil {
		return nil, err
	}
	rpc := &pb.RPC{}
	if rpc.Unmarshal(frame) != nil {
		return nil, errMalformed
	}
	return rpc, nil
}
