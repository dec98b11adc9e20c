package companion

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/binary"
	"errors"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/p2p/enr"
)

const farFutureEpoch = math.MaxUint64

// quantity is a number of the beacon API, which most clients put in quotes.
type quantity uint64

func (q *quantity) UnmarshalJSON(data []byte) error {
	value, err := strconv.ParseUint(string(bytes.Trim(data, `"`)), 10, 64)
	*q = quantity(value)
	return err
}

type forkVersion [4]byte

func (v *forkVersion) UnmarshalText(text []byte) error {
	return hexutil.UnmarshalFixedText("fork version", text, v[:])
}

type scheduledFork struct {
	Epoch   quantity
	Version forkVersion `json:"current_version"`
}

type blobParameters struct {
	Epoch    quantity `json:"EPOCH"`
	MaxBlobs quantity `json:"MAX_BLOBS_PER_BLOCK"`
}

type chainSpec struct {
	SlotsPerEpoch  quantity `json:"SLOTS_PER_EPOCH"`
	SecondsPerSlot quantity `json:"SECONDS_PER_SLOT"`
	SlotDurationMs quantity `json:"SLOT_DURATION_MS"`

	ElectraEpoch    quantity `json:"ELECTRA_FORK_EPOCH"`
	ElectraMaxBlobs quantity `json:"MAX_BLOBS_PER_BLOCK_ELECTRA"`
	// FuluEpoch is nil for a client from before that fork.
	FuluEpoch          *quantity        `json:"FULU_FORK_EPOCH"`
	BlobSchedule       []blobParameters `json:"BLOB_SCHEDULE"`
	CustodyRequirement quantity         `json:"CUSTODY_REQUIREMENT"`
}

type chainGenesis struct {
	Time           quantity    `json:"genesis_time"`
	ValidatorsRoot common.Hash `json:"genesis_validators_root"`
}

// schedule is the client's own view of its chain's forks. The ENR's fork entries follow from it and the time, by
// the consensus specification's compute_fork_digest.
type schedule struct {
	genesis chainGenesis
	spec    chainSpec
	// forks and spec.BlobSchedule are in the order of their epochs.
	forks       []scheduledFork
	epochLength time.Duration
}

func (a *api) schedule(ctx context.Context) (*schedule, error) {
	genesis, err := get[envelope[chainGenesis]](ctx, a, "/eth/v1/beacon/genesis")
	if err != nil {
		return nil, err
	}
	spec, err := get[envelope[chainSpec]](ctx, a, "/eth/v1/config/spec")
	if err != nil {
		return nil, err
	}
	forks, err := get[envelope[[]scheduledFork]](ctx, a, "/eth/v1/config/fork_schedule")
	if err != nil {
		return nil, err
	}

	s := &schedule{genesis: genesis.Data, spec: spec.Data, forks: forks.Data}
	slices.SortStableFunc(s.forks, func(a, b scheduledFork) int { return cmp.Compare(a.Epoch, b.Epoch) })
	slices.SortStableFunc(s.spec.BlobSchedule, func(a, b blobParameters) int { return cmp.Compare(a.Epoch, b.Epoch) })
	slotMs := cmp.Or(s.spec.SlotDurationMs, 1000*s.spec.SecondsPerSlot)
	s.epochLength = time.Duration(slotMs*s.spec.SlotsPerEpoch) * time.Millisecond
	switch {
	case s.epochLength <= 0:
		return nil, errors.New("the client's spec gives no length of an epoch")
	case len(s.forks) == 0:
		return nil, errors.New("the client's fork schedule is empty")
	}
	return s, nil
}

func (s *schedule) fuluEpoch() quantity {
	if s.spec.FuluEpoch == nil {
		return farFutureEpoch
	}
	return *s.spec.FuluEpoch
}

// hasFulu reports whether Fulu is scheduled. From then on an ENR must have Fulu's entries.
func (s *schedule) hasFulu() bool { return s.fuluEpoch() != farFutureEpoch }

// entriesAt returns "eth2", and "nfd" if the chain has it.
func (s *schedule) entriesAt(now time.Time) []enr.Entry {
	epoch := quantity(max(now.Sub(time.Unix(int64(s.genesis.Time), 0)), 0) / s.epochLength)
	current, nextEpoch := s.digestAt(epoch), s.changeAfter(epoch)
	nextVersion, next := s.versionAt(epoch), digest{}
	if nextEpoch != farFutureEpoch {
		nextVersion, next = s.versionAt(nextEpoch), s.digestAt(nextEpoch)
	}
	forkID := binary.LittleEndian.AppendUint64(slices.Concat(current[:], nextVersion[:]), uint64(nextEpoch))
	entries := []enr.Entry{enr.WithEntry("eth2", forkID)}
	if s.hasFulu() {
		entries = append(entries, enr.WithEntry("nfd", next))
	}
	return entries
}

// changeAfter returns the beacon chain's epoch of the next fork, counting forks that change only the blob parameters.
func (s *schedule) changeAfter(epoch quantity) quantity {
	next := quantity(farFutureEpoch)
	for _, fork := range s.forks {
		if fork.Epoch > epoch {
			next = min(next, fork.Epoch)
		}
	}
	for _, blobs := range s.spec.BlobSchedule {
		if blobs.Epoch > epoch && blobs.Epoch >= s.fuluEpoch() {
			next = min(next, blobs.Epoch)
		}
	}
	return next
}

func (s *schedule) versionAt(epoch quantity) forkVersion {
	version := s.forks[0].Version
	for _, fork := range s.forks {
		if fork.Epoch <= epoch {
			version = fork.Version
		}
	}
	return version
}

func (s *schedule) blobsAt(epoch quantity) blobParameters {
	current := blobParameters{Epoch: s.spec.ElectraEpoch, MaxBlobs: s.spec.ElectraMaxBlobs}
	for _, blobs := range s.spec.BlobSchedule {
		if blobs.Epoch <= epoch {
			current = blobs
		}
	}
	return current
}

func (s *schedule) digestAt(epoch quantity) digest {
	// The SSZ root of ForkData is the hash of its two fields, each padded to 32 bytes.
	version := s.versionAt(epoch)
	root := sha256.Sum256(slices.Concat(common.RightPadBytes(version[:], common.HashLength), s.genesis.ValidatorsRoot[:]))
	if epoch >= s.fuluEpoch() {
		blobs := s.blobsAt(epoch)
		encoded := binary.LittleEndian.AppendUint64(nil, uint64(blobs.Epoch))
		mask := sha256.Sum256(binary.LittleEndian.AppendUint64(encoded, uint64(blobs.MaxBlobs)))
		subtle.XORBytes(root[:], root[:], mask[:])
	}
	return digest(root[:])
}
