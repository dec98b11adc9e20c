package circuits

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math/big"
	"os"
	"os/exec"
	"slices"
	"testing"

	"github.com/consensys/gnark-crypto/ecc/bn254"
	"github.com/consensys/gnark-crypto/ecc/bn254/fp"
	"github.com/consensys/gnark-crypto/ecc/bn254/fr"
	"github.com/stretchr/testify/require"
)

const g1Size = 64

type section struct {
	kind uint32
	data []byte
}

type keyFile []section

func parseKey(data []byte) (key keyFile) {
	for rest := data[12:]; len(rest) > 0; {
		end := 12 + binary.LittleEndian.Uint64(rest[4:])
		key, rest = append(key, section{binary.LittleEndian.Uint32(rest), rest[12:end]}), rest[end:]
	}
	return key
}

func (k keyFile) bytes() []byte {
	data := binary.LittleEndian.AppendUint32([]byte("zkey\x01\x00\x00\x00"), uint32(len(k)))
	for _, s := range k {
		data = binary.LittleEndian.AppendUint32(data, s.kind)
		data = append(binary.LittleEndian.AppendUint64(data, uint64(len(s.data))), s.data...)
	}
	return data
}

// with returns the file after an edit of a copy of one section.
func (k keyFile) with(kind uint32, edit func([]byte) []byte) []byte {
	edited := slices.Clone(k)
	s := &edited[slices.IndexFunc(k, func(s section) bool { return s.kind == kind })]
	s.data = edit(slices.Clone(s.data))
	return edited.bytes()
}

// addTo adds a multiple of the generator to the point at the start of data.
func addTo(data []byte, multiple fr.Element) {
	var point, added bn254.G1Affine
	limbs := []*fp.Element{&point.X, &point.Y}
	for i := range 8 {
		limbs[i/4][i%4] = binary.LittleEndian.Uint64(data[8*i:])
	}
	point.Add(&point, added.ScalarMultiplicationBase(multiple.BigInt(new(big.Int))))
	for i := range 8 {
		binary.LittleEndian.PutUint64(data[8*i:], limbs[i/4][i%4])
	}
}

// addingPowers adds ratio⁰, ratio¹, … times the generator to a section's points.
func addingPowers(ratio func(points int) fr.Element) func([]byte) []byte {
	return func(data []byte) []byte {
		points, multiple := len(data)/g1Size, fr.One()
		for i := range points {
			addTo(data[i*g1Size:], multiple)
			multiple.Mul(&multiple, new(ratio(points)))
		}
		return data
	}
}

// hidingAPoint uses the one combination of section 9 that snarkjs leaves out: the powers of a root of unity.
var hidingAPoint = addingPowers(func(points int) (root fr.Element) {
	exponent := new(big.Int).Div(new(big.Int).Sub(fr.Modulus(), big.NewInt(1)), big.NewInt(int64(points)))
	return *root.Exp(fr.NewElement(5), exponent)
})

func alterationsOf(original []byte) map[string][]byte {
	key := parseKey(original)
	generator := make([]byte, g1Size)
	addTo(generator, fr.One())
	altered := map[string][]byte{
		"trailing point": slices.Concat(original, generator),
		"extra section":  append(slices.Clone(key), section{11, generator}).bytes(),
		"hidden point":   key.with(9, hidingAPoint),
	}
	for i := range original {
		flipped := slices.Clone(original)
		flipped[i] ^= 1
		altered[fmt.Sprint("byte ", i)] = flipped
	}
	for i, s := range key {
		edits := map[string]func([]byte) []byte{
			"longer by a point":  func(data []byte) []byte { return append(data, generator...) },
			"longer by zeroes":   func(data []byte) []byte { return append(data, make([]byte, g1Size)...) },
			"longer by a byte":   func(data []byte) []byte { return append(data, 0) },
			"shorter by a point": func(data []byte) []byte { return data[:max(len(data)-g1Size, 0)] },
			"shorter by a byte":  func(data []byte) []byte { return data[:len(data)-1] },
			"one added to all":   addingPowers(func(int) fr.Element { return fr.One() }),
			"multiples added":    addingPowers(func(int) fr.Element { return fr.NewElement(7) }),
			"zeroed":             func(data []byte) []byte { return make([]byte, len(data)) },
		}
		for at := 0; at+g1Size <= len(s.data); at += g1Size {
			edits[fmt.Sprint("added to at ", at)] = func(data []byte) []byte { addTo(data[at:], fr.NewElement(3)); return data }
			edits[fmt.Sprint("first point swapped with ", at)] = func(data []byte) []byte {
				copy(data, s.data[at:at+g1Size])
				copy(data[at:], s.data[:g1Size])
				return data
			}
		}
		for name, edit := range edits {
			altered[fmt.Sprintf("section %d %s", s.kind, name)] = key.with(s.kind, edit)
		}
		altered[fmt.Sprint("without section ", s.kind)] = slices.Delete(slices.Clone(key), i, i+1).bytes()
		altered[fmt.Sprint("twice section ", s.kind)] = append(slices.Clone(key), s).bytes()
		for j := range i {
			swapped := slices.Clone(key)
			swapped[i], swapped[j] = key[j], key[i]
			altered[fmt.Sprintf("sections %d and %d moved", j+1, i+1)] = swapped.bytes()
			swapped[i].kind, swapped[j].kind = key[i].kind, key[j].kind
			altered[fmt.Sprintf("sections %d and %d swapped", j+1, i+1)] = swapped.bytes()
		}
	}
	return altered
}

// One process judges them all, since each start of ceremony.sh takes seconds.
const judge = `
import { readFileSync } from "node:fs";
import { checkDescent, initialKey } from "./circuits/descent.mjs";
console.log = () => {};
const initial = await initialKey("build/circuits/stake.r1cs", "ptau");
const accepted = [];
for (const [name, key] of Object.entries(JSON.parse(readFileSync(0)))) {
  await checkDescent(initial, Buffer.from(key, "base64"), "ptau").then(() => accepted.push(name), () => {});
}
process.stdout.write(JSON.stringify(accepted), () => process.exit(0));
`

func (r rehearsal) accepted(keys map[string][]byte) (names []string) {
	input, err := json.Marshal(keys)
	require.NoError(r.t, err)
	r.write("judge.mjs", []byte(judge))
	command := exec.CommandContext(r.t.Context(), "node", "--no-warnings", "judge.mjs")
	command.Dir, command.Stdin, command.Stderr = r.root, bytes.NewReader(input), os.Stderr
	output, err := command.Output()
	require.NoError(r.t, err)
	require.NoError(r.t, json.Unmarshal(output, &names))
	return names
}

func TestNoAlterationOfAKeyPassesButThatOfAName(t *testing.T) {
	t.Parallel()
	r := newRehearsal(t)
	r.must(ceremony, "start", "dir", "ptau")
	for _, name := range []string{"", "x"} {
		if name != "" {
			r.contribute("dir", name)
		}
		original := r.read("dir/stake.zkey")
		keys := alterationsOf(original)
		keys["unaltered"] = original

		var harmless []string
		for alteration, key := range keys {
			end := len(original) - len(name)
			if len(key) == len(original) && bytes.Equal(key[:end], original[:end]) {
				harmless = append(harmless, alteration)
			}
		}
		t.Logf("%d alterations", len(keys)-len(harmless))
		require.ElementsMatch(t, harmless, r.accepted(keys))
	}
}

func TestAContributorAddsNothingToAKeyWithAPointThatDoesNotBelong(t *testing.T) {
	t.Parallel()
	r := newRehearsal(t)
	r.must(ceremony, "start", "honest", "ptau")
	// The releases contributed with this command alone, and left no powers-of-tau file in the directory.
	for _, circuit := range []string{"stake", "share"} {
		r.write("released/.keep", nil)
		r.must(snarkjs, "zkey", "contribute", "honest/"+circuit+".zkey", "released/"+circuit+".zkey", "--name=first", "-e=test")
	}
	r.must(ceremony, "verify", "released", "ptau")
	r.refuses("contribute DIR NAME PTAU", "contribute", "released", "second")

	r.copyDir("released", "hidden")
	forged := parseKey(r.read("hidden/stake.zkey")).with(9, hidingAPoint)
	r.write("hidden/stake.zkey", forged)
	require.Contains(t, r.must(snarkjs, "zkey", "verify", "build/circuits/stake.r1cs", "ptau", "hidden/stake.zkey"), "ZKey Ok!")
	r.refuses("section 9 has a point that does not belong", "verify", "hidden", "ptau")
	r.refuses("nothing was added: section 9 has a point", "contribute", "hidden", "second", "ptau")
	require.Equal(t, forged, r.read("hidden/stake.zkey"))
	require.Equal(t, r.read("released/share.zkey"), r.read("hidden/share.zkey"))

	// The hash is all that shows a contributor which file the keys rest on.
	hash := fmt.Sprintf("%x", sha256.Sum256(r.read("ptau")))
	require.Contains(t, r.must(ceremony, "contribute", "released", "second", "ptau"), hash)
	require.Contains(t, r.must(ceremony, "contribute", "honest", "first"), hash)
	r.must(snarkjs, "powersoftau", "prepare", "phase2", "0.ptau", "other")
	r.pin("other")
	r.pin("1.ptau")
	r.refuses("is not that of this circuit and powers-of-tau file", "contribute", "honest", "second", "other")
	r.refuses("not prepared for phase 2", "contribute", "honest", "second", "1.ptau")
}
