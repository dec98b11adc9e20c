package keys

import (
	"math/big"
	"slices"
	"testing"

	"github.com/iden3/go-iden3-crypto/utils"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/field"
)

func signedBatch(count int) (batch []Signed) {
	for i := range count {
		secret, digest := Generate(), field.FromUint64(uint64(i))
		batch = append(batch, Signed{By: secret.NetPk(), Digest: digest, Signature: secret.Sign(digest)})
	}
	return batch
}

func shiftResponse(signed *Signed, by *big.Int) {
	response := utils.SetBigIntFromLEBytes(new(big.Int), signed.Signature[32:])
	shifted := utils.BigIntLEBytes(response.Add(response, by))
	copy(signed.Signature[32:], shifted[:])
}

func TestABatchFailsForAnyOneForgery(t *testing.T) {
	batch := signedBatch(9)
	for size := range len(batch) + 1 {
		require.True(t, AllAuthentic(batch[:size]))
	}
	for name, forge := range map[string]func(forged, other *Signed){
		"another digest":        func(forged, other *Signed) { forged.Digest = other.Digest },
		"another key":           func(forged, other *Signed) { forged.By = other.By },
		"no key":                func(forged, _ *Signed) { forged.By = NetPk{1} },
		"another commitment":    func(forged, other *Signed) { copy(forged.Signature[:32], other.Signature[:32]) },
		"a response that wraps": func(forged, _ *Signed) { shiftResponse(forged, subgroupOrder) },
		"errors that cancel": func(forged, other *Signed) {
			shiftResponse(forged, big.NewInt(1))
			shiftResponse(other, big.NewInt(-1))
		},
	} {
		for position := range batch {
			changed := slices.Clone(batch)
			forge(&changed[position], &changed[(position+1)%len(batch)])
			require.False(t, AllAuthentic(changed), name)
		}
	}
}

func BenchmarkSignatureInABatchOf16(b *testing.B) {
	batch := signedBatch(16)
	for i := 0; i < b.N; i += len(batch) {
		AllAuthentic(batch)
	}
}
