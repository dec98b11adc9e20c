package groth16

import (
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/iden3/go-rapidsnark/prover"
	"github.com/iden3/go-rapidsnark/witness/v2"
	"github.com/iden3/go-rapidsnark/witness/wazero"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/field"
)

// Signals gives each input of a circuit its values.
type Signals map[string][]field.Element

// proving admits one proof at a time in the whole process. rapidsnark's thread pool is a global, and
// two calls at once give wrong proofs or hang.
var proving sync.Mutex

// Prover proves one circuit. It is safe for concurrent use.
type Prover struct {
	wasm, zkey func() ([]byte, error)
	keep       time.Duration

	// The mutex proving guards calculator and release.
	calculator witness.Calculator
	release    *time.Timer
}

// NewProver returns a prover for Circom's witness generator and snarkjs's proving key. Both are large, so it reads them
// only to prove. It frees the compiled generator after that has been idle for keep.
func NewProver(wasm, zkey func() ([]byte, error), keep time.Duration) *Prover {
	return &Prover{wasm: wasm, zkey: zkey, keep: keep}
}

// Prove makes a proof from the circuit's inputs. It does not check the result: a wrong proving key gives a proof that
// fails to verify.
func (p *Prover) Prove(signals Signals) (Proof, error) {
	proving.Lock()
	defer proving.Unlock()
	assignment, err := p.witness(signals)
	if err != nil {
		return Proof{}, fmt.Errorf("compute witness: %w", err)
	}
	zkey, err := p.zkey()
	if err != nil {
		return Proof{}, err
	}
	result, err := prover.Groth16Prover(zkey, assignment)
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
	if p.calculator == nil {
		if err := p.compile(); err != nil {
			return nil, err
		}
	}
	p.release.Reset(p.keep)
	inputs := make(map[string]any, len(signals))
	for name, values := range signals {
		list := make([]any, len(values))
		for i, value := range values {
			list[i] = value.Big()
		}
		inputs[name] = list
	}
	return p.calculator.CalculateWTNSBin(inputs, false)
}

func (p *Prover) compile() error {
	wasm, err := p.wasm()
	if err != nil {
		return err
	}
	engine, err := wazero.NewCircom2WZWitnessCalculator(wasm)
	if err != nil {
		return err
	}
	p.calculator, err = witness.NewCalculator(wasm, witness.WithWasmEngine(func([]byte) (witness.CalculatorImpl, error) { return engine, nil }))
	// OnceFunc is needed because a timer that fires just as it is reset fires twice.
	p.release = time.AfterFunc(p.keep, sync.OnceFunc(func() {
		proving.Lock()
		defer proving.Unlock()
		p.calculator = nil
		if closer, ok := engine.(io.Closer); ok {
			_ = closer.Close() // it only unmaps memory
		}
	}))
	return err
}
