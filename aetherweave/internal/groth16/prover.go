package groth16

import (
	"errors"
	"fmt"
	"sync"

	"github.com/iden3/go-rapidsnark/prover"
	"github.com/iden3/go-rapidsnark/witness/v2"
	"github.com/iden3/go-rapidsnark/witness/wazero"

	"github.com/aetherweave/aetherweave/aetherweave/internal/field"
)

// Signals gives each input of a circuit its values.
type Signals map[string][]field.Element

// proving admits one proof at a time in the whole process. rapidsnark's thread pool is a global, and
// two calls at once give wrong proofs or hang.
var proving sync.Mutex

// Prover proves one circuit. It is safe for concurrent use.
type Prover struct {
	zkey []byte
	// Compiled at first use: a guest never proves.
	calculator func() (witness.Calculator, error)
}

// NewProver takes Circom's witness generator and snarkjs's proving key.
func NewProver(wasm, zkey []byte) *Prover {
	return &Prover{zkey: zkey, calculator: sync.OnceValues(func() (witness.Calculator, error) {
		return witness.NewCalculator(wasm, witness.WithWasmEngine(wazero.NewCircom2WZWitnessCalculator))
	})}
}

// Prove does not check its result: a wrong proving key gives a proof that fails to verify.
func (p *Prover) Prove(signals Signals) (Proof, error) {
	proving.Lock()
	defer proving.Unlock()
	assignment, err := p.witness(signals)
	if err != nil {
		return Proof{}, fmt.Errorf("compute witness: %w", err)
	}
	result, err := prover.Groth16Prover(p.zkey, assignment)
	if err != nil {
		return Proof{}, fmt.Errorf("prove: %w", err)
	}
	a, errA := g1FromJSON(result.Proof.A)
	b, errB := g2FromJSON(result.Proof.B)
	c, errC := g1FromJSON(result.Proof.C)
	if err := errors.Join(errA, errB, errC); err != nil {
		return Proof{}, fmt.Errorf("read the prover's output: %w", err)
	}
	return (&points{a: a, b: b, c: c}).encode(), nil
}

func (p *Prover) witness(signals Signals) ([]byte, error) {
	calculator, err := p.calculator()
	if err != nil {
		return nil, err
	}
	inputs := make(map[string]any, len(signals))
	for name, values := range signals {
		list := make([]any, len(values))
		for i, value := range values {
			list[i] = value.Big()
		}
		inputs[name] = list
	}
	return calculator.CalculateWTNSBin(inputs, false)
}
