package reqresp

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	fieldparams "github.com/OffchainLabs/prysm/v6/config/fieldparams"
	"github.com/OffchainLabs/prysm/v6/config/params"
	"github.com/golang/snappy"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/aetherweave/aetherweave/beacon-chain/internal/budget"
)

const (
	// smallPayload is large enough for a status, metadata, an error message, or a request for a range of all columns.
	smallPayload = 2 << 10
	// rootsPayload is large enough for a request for all columns of 128 blocks.
	rootsPayload = 160 << 10
	digestSize   = 4
)

var errTooLarge = errors.New("the payload is larger or costlier than any that its protocol has")

// format describes what the streams of one protocol may hold.
type format struct {
	// maxRequest is 0 if a request has no payload.
	maxRequest      uint64
	byRange, byRoot bool
	// answer is nil for a protocol that Prysm only serves, or reads no answer on.
	answer *chunkFormat
}

type chunkFormat struct {
	maxSize            uint64
	hasDigest, isBlock bool
}

func formatOf(id protocol.ID) format {
	is := func(names ...string) bool {
		return slices.ContainsFunc(names, func(name string) bool { return strings.Contains(string(id), name+"/") })
	}
	f := format{
		maxRequest: smallPayload,
		byRange:    is(p2p.BeaconBlocksByRangeMessageName, p2p.BlobSidecarsByRangeName, p2p.DataColumnSidecarsByRangeName, p2p.LightClientUpdatesByRangeName),
		byRoot:     is(p2p.BeaconBlocksByRootsMessageName, p2p.BlobSidecarsByRootName, p2p.DataColumnSidecarsByRootName, p2p.LightClientBootstrapName),
	}
	if f.byRoot {
		f.maxRequest = rootsPayload
	}
	if is(p2p.MetadataMessageName, p2p.LightClientFinalityUpdateName, p2p.LightClientOptimisticUpdateName) {
		f.maxRequest = 0
	}
	switch {
	case is(p2p.StatusMessageName, p2p.PingMessageName, p2p.MetadataMessageName):
		f.answer = &chunkFormat{maxSize: smallPayload}
	case is(p2p.BeaconBlocksByRangeMessageName, p2p.BeaconBlocksByRootsMessageName):
		f.answer = &chunkFormat{maxSize: params.BeaconConfig().MaxPayloadSize, hasDigest: !is(p2p.SchemaVersionV1), isBlock: true}
	case is(p2p.BlobSidecarsByRangeName, p2p.BlobSidecarsByRootName):
		f.answer = &chunkFormat{maxSize: fieldparams.BlobLength + smallPayload, hasDigest: true}
	case is(p2p.DataColumnSidecarsByRangeName, p2p.DataColumnSidecarsByRootName):
		f.answer = &chunkFormat{maxSize: maxColumnSize(), hasDigest: true}
	}
	return f
}

// maxColumnSize returns the largest size of a column sidecar, given the most blobs that any fork of the chain allows.
// The SSZ type itself would allow 4,096 blobs.
func maxColumnSize() uint64 {
	// Each blob adds a cell, a commitment and a proof.
	const perBlob = 2048 + 48 + 48
	blobs := uint64(0)
	for _, fork := range params.SortedNetworkScheduleEntries() {
		blobs = max(blobs, fork.MaxBlobsPerBlock)
	}
	return blobs*perBlob + smallPayload
}

// decompressors are reused, because each has 140 kB of buffers.
var decompressors = sync.Pool{New: func() any { return snappy.NewReader(nil) }}

// readPayload reads a length prefix and the snappy frames that hold that many bytes. It returns the payload both as it
// came and decompressed. It allocates memory as the bytes arrive, and not by the stated length.
func readPayload(wire io.Reader, maxSize uint64) (raw, decoded []byte, err error) {
	var kept, plain bytes.Buffer
	wire = io.TeeReader(wire, &kept)
	size, err := binary.ReadUvarint(byteReader{wire})
	if err != nil {
		return nil, nil, err
	}
	if size > maxSize {
		return nil, nil, fmt.Errorf("%w: it states %d bytes", errTooLarge, size)
	}
	frames := decompressors.Get().(*snappy.Reader)
	defer decompressors.Put(frames)
	frames.Reset(io.LimitReader(wire, int64(snappy.MaxEncodedLen(int(size)))))
	defer frames.Reset(nil)
	if _, err := io.CopyN(&plain, frames, int64(size)); err != nil {
		return nil, nil, err
	}
	return kept.Bytes(), plain.Bytes(), nil
}

// byteReader reads single bytes without buffering, so that it consumes nothing of the next chunk.
type byteReader struct{ io.Reader }

func (r byteReader) ReadByte() (byte, error) {
	var one [1]byte
	_, err := io.ReadFull(r.Reader, one[:])
	return one[0], err
}

// response is an outbound stream that yields a chunk of the answer only once that has been checked.
type response struct {
	network.Stream
	format  chunkFormat
	dropped func()

	checked bytes.Reader
	// code is the result code of the current chunk. It is valid only if inChunk is set.
	code    byte
	inChunk bool
	failure error
}

func (r *response) Read(buffer []byte) (int, error) {
	if r.checked.Len() == 0 && r.failure == nil {
		var next []byte
		next, r.failure = r.readOn()
		r.checked.Reset(next)
	}
	if r.failure != nil {
		return 0, r.failure
	}
	return r.checked.Read(buffer)
}

// readOn alternately reads a chunk's result code and the rest of the chunk. The two are passed on separately, because
// Prysm sets a deadline for each.
func (r *response) readOn() (_ []byte, err error) {
	r.inChunk = !r.inChunk
	if r.inChunk {
		r.code, err = byteReader{r.Stream}.ReadByte()
		return []byte{r.code}, err
	}
	rest, err := r.readRest()
	switch {
	case errors.Is(err, errTooLarge):
		r.dropped()
	case errors.Is(err, io.EOF):
		// Prysm would take io.EOF in the middle of a chunk for the end of a complete answer.
		err = io.ErrUnexpectedEOF
	}
	return rest, err
}

func (r *response) readRest() ([]byte, error) {
	format := r.format
	if r.code != 0 {
		format = chunkFormat{maxSize: smallPayload}
	}
	var digest []byte
	if format.hasDigest {
		digest = make([]byte, digestSize)
	}
	if _, err := io.ReadFull(r.Stream, digest); err != nil {
		return nil, err
	}
	raw, decoded, err := readPayload(r.Stream, format.maxSize)
	if format.isBlock && budget.Cost(len(decoded))*budget.DecodedByte+budget.Transactions(decoded) > budget.MaxMessage {
		return nil, errTooLarge
	}
	return append(digest, raw...), err
}
