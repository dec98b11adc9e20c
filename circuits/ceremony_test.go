package circuits

import (
	"encoding/binary"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/crypto/blake2b"
)

// rehearsal is the real scripts in a repository of their own, whose two circuits are tiny.
type rehearsal struct {
	t    *testing.T
	root string
}

func (r rehearsal) run(program string, args ...string) (string, error) {
	command := exec.CommandContext(r.t.Context(), filepath.Join(r.root, program), args...)
	command.Dir = r.root
	output, err := command.CombinedOutput()
	return string(output), err
}

func (r rehearsal) must(program string, args ...string) string {
	output, err := r.run(program, args...)
	require.NoError(r.t, err, output)
	return output
}

const (
	ceremony = "circuits/ceremony.sh"
	snarkjs  = "node_modules/.bin/snarkjs"
)

func (r rehearsal) refuses(cause string, args ...string) {
	r.t.Helper()
	output, err := r.run(ceremony, args...)
	require.Error(r.t, err, output)
	require.Contains(r.t, output, cause)
}

func (r rehearsal) read(path string) []byte {
	data, err := os.ReadFile(filepath.Join(r.root, path))
	require.NoError(r.t, err)
	return data
}

func (r rehearsal) write(path string, data []byte) {
	require.NoError(r.t, os.MkdirAll(filepath.Dir(filepath.Join(r.root, path)), 0o700))
	require.NoError(r.t, os.WriteFile(filepath.Join(r.root, path), data, 0o700))
}

func (r rehearsal) copyDir(from, to string) {
	require.NoError(r.t, os.CopyFS(filepath.Join(r.root, to), os.DirFS(filepath.Join(r.root, from))))
}

func newRehearsal(t *testing.T) rehearsal {
	r := rehearsal{t, t.TempDir()}
	for _, name := range []string{"ceremony.sh", "contributions.mjs", "descent.mjs", "ptau.mjs", "ptau.b2sum", "zkey.mjs"} {
		script, err := os.ReadFile(name)
		require.NoError(t, err)
		r.write("circuits/"+name, script)
	}
	r.write("circuits/generate.sh", []byte("#!/bin/sh\n"))
	tools, err := filepath.Abs("../node_modules")
	require.NoError(t, err)
	require.NoError(t, os.Symlink(tools, filepath.Join(r.root, "node_modules")))
	for name, product := range map[string]string{"stake": "c * a", "share": "c * (a + 1)"} {
		r.write("build/circuits/"+name+".circom", []byte("pragma circom 2.0.0; template T() { signal input a; signal output b; signal c <== a * a; b <== "+product+"; } component main = T();"))
		r.must("node_modules/.bin/circom2", "build/circuits/"+name+".circom", "--r1cs", "-o", "build/circuits")
	}
	r.must(snarkjs, "powersoftau", "new", "bn128", "4", "0.ptau")
	r.must(snarkjs, "powersoftau", "contribute", "0.ptau", "1.ptau", "-e=test")
	r.must(snarkjs, "powersoftau", "prepare", "phase2", "1.ptau", "ptau")
	r.pin("ptau")
	return r
}

// pin makes a file one of the public ones, in this repository.
func (r rehearsal) pin(ptau string) {
	r.write("circuits/ptau.b2sum", fmt.Appendf(r.read("circuits/ptau.b2sum"), "%x  %s\n", blake2b.Sum512(r.read(ptau)), ptau))
}

var hashPattern = regexp.MustCompile(`[0-9a-f]{128}`)

func (r rehearsal) contribute(dir, name string) []string {
	hashes := hashPattern.FindAllString(r.must(ceremony, "contribute", dir, name), -1)
	require.Len(r.t, hashes, 2)
	return hashes
}

// A record is its points and transcript, its type, and the length of its name's field.
const recordHead = 3*64 + 128 + 64 + 4

// editRecords rewrites the stake key's contributions, which are its last section, as a coordinator could.
func (r rehearsal) editRecords(from, to string, edit func([][]byte) [][]byte) {
	r.copyDir(from, to)
	data, start := r.read(to+"/stake.zkey"), 12
	for binary.LittleEndian.Uint32(data[start:]) != 10 {
		start += 12 + int(binary.LittleEndian.Uint64(data[start+4:]))
	}
	var records [][]byte
	for rest := data[start+12+64+4:]; len(rest) > 0; {
		length := recordHead + 4 + int(binary.LittleEndian.Uint32(rest[recordHead:]))
		records, rest = append(records, rest[:length]), rest[length:]
	}
	records = edit(records)
	section := slices.Concat(data[start+12:][:64], binary.LittleEndian.AppendUint32(nil, uint32(len(records))), slices.Concat(records...))
	r.write(to+"/stake.zkey", slices.Concat(data[:start+4], binary.LittleEndian.AppendUint64(nil, uint64(len(section))), section))
}

func renamed(record []byte, name string) []byte {
	return slices.Concat(record[:recordHead], binary.LittleEndian.AppendUint32(nil, uint32(len(name)+2)), []byte{1, byte(len(name))}, []byte(name))
}

func TestACoordinatorCannotFakeAContribution(t *testing.T) {
	t.Parallel()
	r := newRehearsal(t)
	r.must(ceremony, "start", "honest", "ptau")
	r.copyDir("honest", "replaced")
	first := r.contribute("honest", "José 한")
	r.copyDir("honest", "dropped")
	second := r.contribute("honest", "second")
	check := func(dir string, hashes []string) []string { return append([]string{"check", dir, "ptau"}, hashes...) }

	listed := hashPattern.FindAllString(r.must(ceremony, "install", "honest", "ptau", "keys"), -1)
	require.Equal(t, []string{first[0], second[0], first[1], second[1]}, listed)
	require.Contains(t, r.must(ceremony, check("keys", second)...), "Your contribution is in both keys")
	// snarkjs is the second implementation of the hash.
	logged := r.must(snarkjs, "zkey", "verify", "build/circuits/stake.r1cs", "ptau", "keys/stake.zkey")
	require.Contains(t, strings.Join(strings.Fields(logged), ""), first[0])

	r.refuses("no contribution has that hash", check("dropped", second)...)
	r.contribute("replaced", "second")
	r.refuses("no contribution has that hash", check("replaced", second)...)
	r.refuses("128 hex digits", check("keys", []string{second[0][:20], second[1]})...)

	for name, c := range map[string]struct {
		from, cause string
		edit        func([][]byte) [][]byte
	}{
		"reordered":     {"honest", "do not lead from", func(all [][]byte) [][]byte { return [][]byte{all[1], all[0]} }},
		"first-dropped": {"honest", "do not lead from", func(all [][]byte) [][]byte { return all[1:] }},
		"grafted": {"replaced", "do not lead from", func(all [][]byte) [][]byte {
			honest := r.read("dropped/stake.zkey")
			return [][]byte{honest[len(honest)-len(renamed(all[0], "José 한")):], all[0]}
		}},
		"imitating-the-log": {"replaced", "has a control character", func(all [][]byte) [][]byte {
			return [][]byte{renamed(all[0], "second:\n"+second[0]+"\n")}
		}},
		"named-as-a-hash": {"replaced", "looks like a hash", func(all [][]byte) [][]byte { return [][]byte{renamed(all[0], second[0])} }},
		"right-to-left":   {"replaced", "has a control character", func(all [][]byte) [][]byte { return [][]byte{renamed(all[0], "a\u202eb")} }},
	} {
		r.editRecords(c.from, name, c.edit)
		r.refuses(c.cause, "verify", name, "ptau")
	}

	// A name proves nothing, so a new one changes no hash.
	r.editRecords("honest", "renamed", func(all [][]byte) [][]byte { return [][]byte{all[0], renamed(all[1], "someone else")} })
	r.must(ceremony, check("renamed", second)...)

	r.write("keys/stake.vkey.json", r.read("keys/share.vkey.json"))
	r.refuses("exported from another proving key", check("keys", second)...)
	r.refuses("has a control character", "contribute", "honest", "a\nb")
	r.refuses("longer than 64 bytes", "contribute", "honest", strings.Repeat("한", 22))
}
