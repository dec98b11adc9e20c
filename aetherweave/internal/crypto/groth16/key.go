package groth16

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/consensys/gnark-crypto/ecc/bn254"
)

// VerifyingKey verifies proofs of one circuit. It is safe for concurrent use.
type VerifyingKey struct {
	alpha              bn254.G1Affine
	beta, gamma, delta bn254.G2Affine
	inputs             []bn254.G1Affine // the constant's point, then one for each public input

	alphaBeta   bn254.GT
	gammaDelta  [2][2][len(bn254.LoopCounter)]bn254.LineEvaluationAff
	inputTables []fixedBase
}

// ParseVerifyingKey reads what `snarkjs zkey export verificationkey` writes.
func ParseVerifyingKey(data []byte, publicInputs int) (*VerifyingKey, error) {
	var file struct {
		Alpha  []string   `json:"vk_alpha_1"`
		Beta   [][]string `json:"vk_beta_2"`
		Gamma  [][]string `json:"vk_gamma_2"`
		Delta  [][]string `json:"vk_delta_2"`
		Inputs [][]string `json:"IC"`
	}
	if err := json.Unmarshal(data, &file); err != nil {
		return nil, err
	}
	if len(file.Inputs) != publicInputs+1 {
		return nil, fmt.Errorf("the key is for %d public inputs, not %d", len(file.Inputs)-1, publicInputs)
	}

	k := &VerifyingKey{inputs: make([]bn254.G1Affine, len(file.Inputs))}
	errs := make([]error, 4+len(file.Inputs))
	k.alpha, errs[0] = g1FromJSON(file.Alpha)
	k.beta, errs[1] = g2FromJSON(file.Beta)
	k.gamma, errs[2] = g2FromJSON(file.Gamma)
	k.delta, errs[3] = g2FromJSON(file.Delta)
	for i, input := range file.Inputs {
		k.inputs[i], errs[4+i] = g1FromJSON(input)
	}
	if i := slices.IndexFunc(errs, func(err error) bool { return err != nil }); i >= 0 {
		return nil, errs[i]
	}
	if k.gamma.Equal(&k.delta) {
		return nil, errors.New("the key has had no phase 2 contribution, so anyone can forge its proofs")
	}

	for i := range k.inputs {
		k.inputTables = append(k.inputTables, newFixedBase(&k.inputs[i]))
	}
	k.gammaDelta[0], k.gammaDelta[1] = bn254.PrecomputeLines(k.gamma), bn254.PrecomputeLines(k.delta)
	var err error
	k.alphaBeta, err = bn254.Pair([]bn254.G1Affine{k.alpha}, []bn254.G2Affine{k.beta})
	return k, err
}

// Bytes returns the key's compressed points in order, for hashing. Its JSON would not do, since one key can be written
// in many ways.
func (k *VerifyingKey) Bytes() []byte {
	alpha, beta, gamma, delta := k.alpha.Bytes(), k.beta.Bytes(), k.gamma.Bytes(), k.delta.Bytes()
	encoded := slices.Concat(alpha[:], beta[:], gamma[:], delta[:])
	for i := range k.inputs {
		input := k.inputs[i].Bytes()
		encoded = append(encoded, input[:]...)
	}
	return encoded
}
