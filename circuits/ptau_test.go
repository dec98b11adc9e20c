package circuits

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/crypto/blake2b"
)

const allowUnpinned = "--allow-unpinned-ptau"

func TestThePinnedHashesAreThoseThatSnarkjsPublishes(t *testing.T) {
	readme, err := os.ReadFile("../node_modules/snarkjs/README.md")
	require.NoError(t, err)
	var published []string
	for _, row := range regexp.MustCompile(`\[(\w+\.ptau)\].*\| ([0-9a-f]{128}) \|`).FindAllStringSubmatch(string(readme), -1) {
		published = append(published, row[2]+"  "+row[1])
	}
	require.NotEmpty(t, published)

	list, err := os.ReadFile("ptau.b2sum")
	require.NoError(t, err)
	require.Equal(t, published, regexp.MustCompile(`(?m)^[^#\n].*`).FindAllString(string(list), -1))
}

// alterPtau edits one section. A powers-of-tau file is laid out like a key, but for its first four bytes.
func (r rehearsal) alterPtau(from, to string, kind uint32, edit func([]byte) []byte) {
	data := parseKey(r.read(from)).with(kind, edit)
	copy(data, "ptau")
	r.write(to, data)
}

func TestAnUnpinnedPowersOfTauFileNeedsTheFlagAndMustVerify(t *testing.T) {
	t.Parallel()
	r := newRehearsal(t)
	// The public files were cut from a larger one, as this is. Its largest basis is the one that these circuits use.
	r.write("cut.ptau", r.read("ptau"))
	r.must(snarkjs, "powersoftau", "truncate", "cut.ptau")
	const cut, largestBasis = "cut_02.ptau", 8 * g1Size

	started := r.must(ceremony, "start", allowUnpinned, "dir", cut)
	require.Contains(t, strings.ReplaceAll(started, " ", ""), fmt.Sprintf("BLAKE2b%x", blake2b.Sum512(r.read(cut))))
	require.Contains(t, started, "can forge stake")
	initial := r.read("dir/stake.zkey")
	for _, args := range [][]string{
		{"start", "refused", cut},
		{"contribute", "dir", "name"},
		{"contribute", "dir", "name", cut},
		{"verify", "dir", cut},
		{"check", "dir", cut, "hash", "hash"},
		{"install", "dir", cut, "refused"},
	} {
		r.refuses("or pass "+allowUnpinned, args...)
	}
	r.refuses("--allow-unpinned is not a flag", "contribute", "dir", "--allow-unpinned")

	// Section 14 holds α·L(τ), and becomes L(τ): α is then 1 in all of the key but its header.
	lagrange := parseKey(r.read(cut))[7]
	require.EqualValues(t, 12, lagrange.kind)
	r.alterPtau(cut, "altered", 14, func(data []byte) []byte { return lagrange.data[:len(data)] })
	r.refuses("snarkjs rejects it", "start", "refused", "altered", allowUnpinned)
	r.refuses("snarkjs rejects it", "contribute", "dir", "name", "altered", allowUnpinned)
	r.refuses("snarkjs rejects it", "verify", "dir", "altered", allowUnpinned)

	r.alterPtau(cut, "hiding", 12, func(data []byte) []byte {
		hidingAPoint(data[len(data)-largestBasis:])
		return data
	})
	require.Contains(t, r.must(snarkjs, "powersoftau", "verify", "hiding"), "Powers of Tau Ok!")
	r.refuses("section 12 has a point that does not belong", "start", "refused", "hiding", allowUnpinned)

	r.write("partial", r.read(cut)[:len(r.read(cut))-1])
	r.refuses("it is cut short", "start", "refused", "partial", allowUnpinned)
	r.refuses("not prepared for phase 2", "start", "refused", "1.ptau", allowUnpinned)
	require.NoDirExists(t, filepath.Join(r.root, "refused"))
	require.Equal(t, initial, r.read("dir/stake.zkey"))

	// A file that was prepared whole verifies too.
	r.write("circuits/ptau.b2sum", nil)
	require.Contains(t, r.must(ceremony, allowUnpinned, "start", "whole", "ptau"), "It verifies")
}
