package zk

import (
	"bytes"
	"io/fs"
	"math/big"
	"testing"
	"time"

	"github.com/consensys/gnark-crypto/ecc/bn254/fr"
	"github.com/iden3/go-iden3-crypto/babyjub"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/field"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/groth16"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/staketree"
	"github.com/aetherweave/aetherweave/circuits"
)

// These tests build witnesses by hand from any scalar, and hand them to the real prover. Each bad
// witness is right in all but one respect.

// credulousProver has the assertions of its witness generator turned off, as an attacker's would, so
// that only the constraints can refuse a witness.
func credulousProver(t *testing.T, circuit string, keep time.Duration) *groth16.Prover {
	wasm, err := fs.ReadFile(circuits.Artifacts(), circuit+".wasm")
	require.NoError(t, err)
	// A failed assertion ends with "i32.const 4; return; end". Three nops let it carry on.
	wasm = bytes.ReplaceAll(wasm, []byte{0x41, 0x04, 0x0f, 0x0b}, []byte{1, 1, 1, 0x0b})
	return groth16.NewProver(func() ([]byte, error) { return wasm, nil }, reader(circuits.Artifacts(), circuit+".zkey"), keep)
}

var (
	tagStake = field.Tag("aetherweave/1/stake")
	tagID    = field.Tag("aetherweave/1/id")
	tagShare = field.Tag("aetherweave/1/share")

	// Small enough that sk + l still fits in 251 bits.
	smallScalar = big.NewInt(123456789)
)

func element(n *big.Int) field.Element {
	e, err := field.FromBig(new(big.Int).Mod(n, fr.Modulus()))
	if err != nil {
		panic(err)
	}
	return e
}

func add(a, b field.Element) field.Element { return element(new(big.Int).Add(a.Big(), b.Big())) }
func sub(a, b field.Element) field.Element { return element(new(big.Int).Sub(a.Big(), b.Big())) }

func stakeIDOf(sk *big.Int) field.Element {
	return field.Poseidon(tagID, field.Poseidon(tagStake, element(sk)))
}

func netPkOf(sk *big.Int) []field.Element {
	low251 := new(big.Int).Mod(element(sk).Big(), new(big.Int).Lsh(big.NewInt(1), 251))
	point := babyjub.NewPoint().Mul(low251, babyjub.B8)
	return []field.Element{element(point.X), element(point.Y)}
}

func stakeWitness(sk *big.Int, index uint32, leaves ...field.Element) groth16.Signals {
	var tree staketree.Tree
	tree.Assign(len(leaves), func(i int) field.Element { return leaves[i] })
	path := tree.Path(index)
	sides := make([]field.Element, staketree.Depth)
	for level := range sides {
		sides[level] = field.FromUint64(uint64(index >> level & 1))
	}
	return groth16.Signals{
		"netPk": netPkOf(sk), "root": {field.Element(tree.Root())},
		"sk": {element(sk)}, "siblings": path.Siblings[:], "isRightChild": sides,
	}
}

func shareWitness(sk *big.Int, reqCom uint64) groth16.Signals {
	network, round := field.FromUint64(77), field.FromUint64(5)
	share := field.Poseidon(tagShare, element(sk), network, round).Big()
	share.Mul(share, new(big.Int).SetUint64(reqCom)).Add(share, field.Poseidon(tagStake, element(sk)).Big())
	return groth16.Signals{
		"netPk": netPkOf(sk), "network": {network}, "round": {round},
		"reqCom": {field.FromUint64(reqCom)}, "share": {element(share)}, "sk": {element(sk)},
	}
}

func satisfies(t *testing.T, prover *groth16.Prover, key *groth16.VerifyingKey, witness groth16.Signals, public ...string) bool {
	proof, err := prover.Prove(witness)
	require.NoError(t, err)
	var inputs []field.Element
	for _, name := range public {
		inputs = append(inputs, witness[name]...)
	}
	return key.Verify(groth16.Claim{Inputs: inputs, Proof: &proof})
}

func with(witness groth16.Signals, alter func(groth16.Signals)) groth16.Signals {
	alter(witness)
	return witness
}

// identityFaults are the ways to break the part that both circuits share.
func identityFaults(witnessFor func(sk *big.Int) groth16.Signals) map[string]groth16.Signals {
	negate := func(i int) func(groth16.Signals) {
		return func(w groth16.Signals) { w["netPk"][i] = sub(field.Element{}, w["netPk"][i]) }
	}
	return map[string]groth16.Signals{
		"sk + l":                   witnessFor(new(big.Int).Add(smallScalar, babyjub.SubOrder)),
		"sk = l":                   witnessFor(babyjub.SubOrder),
		"sk of more than 251 bits": witnessFor(big.NewInt(-1)),
		"key with x negated":       with(witnessFor(smallScalar), negate(0)),
		"key with y negated":       with(witnessFor(smallScalar), negate(1)),
	}
}

func stakeFaults() map[string]groth16.Signals {
	own, a, b := stakeIDOf(smallScalar), field.FromUint64(11), field.FromUint64(22)
	faults := identityFaults(func(sk *big.Int) groth16.Signals { return stakeWitness(sk, 1, a, stakeIDOf(sk), b) })
	faults["another's leaf"] = stakeWitness(smallScalar, 0, a, own)
	faults["a removed leaf"] = stakeWitness(smallScalar, 1, a, field.Element{}, b)
	faults["an empty leaf"] = stakeWitness(smallScalar, 5, a, b)

	// With this sibling and selector the switcher turns our leaf, which is not in the tree, into (a, b).
	faults["a selector that is not a bit"] = with(stakeWitness(smallScalar, 0, a, b), func(w groth16.Signals) {
		w["siblings"][0] = sub(add(a, b), own)
		rise, run := sub(a, own).Fr(), sub(w["siblings"][0], own).Fr()
		w["isRightChild"][0] = field.FromFr(rise.Div(&rise, &run))
	})
	// These two deposits make their parent equal to our stake ID.
	faults["an inner node as the leaf"] = with(stakeWitness(smallScalar, 0, tagID, field.Poseidon(tagStake, element(smallScalar))), func(w groth16.Signals) {
		w["siblings"] = append(w["siblings"][1:], field.Element{})
	})
	faults["a subtree below a leaf"] = with(stakeWitness(smallScalar, 0, field.Poseidon(own, a)), func(w groth16.Signals) {
		w["siblings"] = append([]field.Element{a}, w["siblings"][:staketree.Depth-1]...)
	})
	return faults
}

func shareFaults() map[string]groth16.Signals {
	faults := identityFaults(func(sk *big.Int) groth16.Signals { return shareWitness(sk, 9) })
	faults["a commitment of zero"] = shareWitness(smallScalar, 0)
	for _, signal := range []string{"share", "reqCom", "round", "network"} {
		faults["another "+signal] = with(shareWitness(smallScalar, 9), func(w groth16.Signals) { w[signal][0] = add(w[signal][0], field.FromUint64(1)) })
	}
	return faults
}

var largestScalar = new(big.Int).Sub(babyjub.SubOrder, big.NewInt(1))

func TestStakeCircuit(t *testing.T) {
	s, prover := Development(), credulousProver(t, "stake", time.Minute)
	for _, sk := range []*big.Int{smallScalar, largestScalar} {
		require.True(t, satisfies(t, prover, s.Stake, stakeWitness(sk, 1, field.FromUint64(11), stakeIDOf(sk)), "netPk", "root"))
	}
	for name, witness := range stakeFaults() {
		require.False(t, satisfies(t, prover, s.Stake, witness, "netPk", "root"), name)
	}
}

func TestShareCircuit(t *testing.T) {
	s, prover := Development(), credulousProver(t, "share", time.Minute)
	public := []string{"netPk", "network", "round", "reqCom", "share"}
	for _, sk := range []*big.Int{smallScalar, largestScalar} {
		require.True(t, satisfies(t, prover, s.Share, shareWitness(sk, 9), public...))
	}
	for name, witness := range shareFaults() {
		require.False(t, satisfies(t, prover, s.Share, witness, public...), name)
	}
}

func TestAProverWorksAgainAfterItHasBeenFreed(t *testing.T) {
	prover := credulousProver(t, "share", 0)
	for range 3 {
		require.True(t, satisfies(t, prover, Development().Share, shareWitness(smallScalar, 9), "netPk", "network", "round", "reqCom", "share"))
	}
}
