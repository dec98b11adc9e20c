package wire

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/golang/snappy"
)

// The largest encodings, offsets included.
const (
	maxNetRecordSize  = 268 + MaxAddressSize
	maxPeerRecordSize = 8 + maxNetRecordSize + MaxCommits*200
	slashProofSize    = 424

	// MaxRequestSize bounds a request's SSZ, in every protocol but NamedProtocol.
	MaxRequestSize = 48 + MaxSeeds*16 + 4 + 204 + maxNetRecordSize + MaxPathLength*32
	// MaxNamedRequestSize adds a name key, a sweep and one more offset.
	MaxNamedRequestSize = MaxRequestSize + 22
)

// TypicalPeerRecordSize is that of a record with a beacon node's ENR and three commits.
const TypicalPeerRecordSize = 1140

// MaxResponseSize bounds the SSZ of a response with that many records.
func MaxResponseSize(records int) int {
	return 9 + min(records, MaxRecords)*(4+maxPeerRecordSize) + MaxSlashProofs*slashProofSize
}

// Snappy's readers and writers are pooled, because each holds over 100 kB of buffers.
var (
	snappyReaders = sync.Pool{New: func() any { return snappy.NewReader(nil) }}
	snappyWriters = sync.Pool{New: func() any { return snappy.NewBufferedWriter(nil) }}
)

// Frame returns the payload's length as a varint, then the payload in snappy's framing format.
func Frame(payload []byte) []byte {
	frame := bytes.NewBuffer(binary.AppendUvarint(make([]byte, 0, len(payload)+32), uint64(len(payload))))
	compressor := snappyWriters.Get().(*snappy.Writer)
	defer snappyWriters.Put(compressor)
	compressor.Reset(frame)
	// A bytes.Buffer takes every write.
	_, _ = compressor.Write(payload)
	_ = compressor.Close()
	compressor.Reset(nil)
	return frame.Bytes()
}

// ReadFrame reads a payload of at most limit bytes. Its error wraps Oversized or Malformed when the
// sender is at fault.
func ReadFrame(r io.Reader, limit int) ([]byte, error) {
	source := &errorKeeper{r: r}
	buffered := bufio.NewReader(source)
	fault := func(cause error) error {
		if source.err != nil && !errors.Is(source.err, io.EOF) {
			return source.err
		}
		return malformed(cause)
	}

	size, err := binary.ReadUvarint(buffered)
	if err != nil {
		return nil, fault(err)
	}
	if size > uint64(limit) {
		return nil, fmt.Errorf("%w: %d bytes, limit %d", Oversized.Err(), size, limit)
	}

	decompressor := snappyReaders.Get().(*snappy.Reader)
	defer snappyReaders.Put(decompressor)
	defer decompressor.Reset(nil)
	// Padding chunks decompress to nothing, so the compressed side needs a bound of its own.
	decompressor.Reset(io.LimitReader(buffered, int64(size+size/6+64)))

	// Allocate at most one chunk ahead, so that memory grows with what arrives and not with the announced size.
	var payload bytes.Buffer
	payload.Grow(min(int(size), 64<<10) + bytes.MinRead)
	if _, err := io.CopyN(&payload, decompressor, int64(size)); err != nil {
		return nil, fault(err)
	}
	return payload.Bytes(), nil
}

// errorKeeper remembers a reader's error, so that a broken connection can be told from a broken message.
type errorKeeper struct {
	r   io.Reader
	err error
}

func (k *errorKeeper) Read(p []byte) (int, error) {
	n, err := k.r.Read(p)
	if err != nil {
		k.err = err
	}
	return n, err
}
