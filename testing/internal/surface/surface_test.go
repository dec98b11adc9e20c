package surface

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

func apiOf(t *testing.T, source string) Facts {
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "go.mod"), []byte("module m\ngo 1.22\n"), 0o600))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "m.go"), []byte("package m\n"+source), 0o600))
	facts, err := GoAPI(t.Context(), dir)
	require.NoError(t, err)
	return facts
}

func TestWhatBreaksAGoProgramIsMissedAndNothingElse(t *testing.T) {
	for _, c := range []struct {
		before, after string
		breaks        bool
	}{
		{"func F(a int) {}", "func F(renamed int) {}\nfunc G() {}", false},
		{"type T struct{ A int }", "type T struct{ A, B, c int }", false},
		{"func F(a int) {}", "func F(a int, more ...int) {}", true},
		{"type T struct{ A int `json:\"a\"` }", "type T struct{ A int `json:\"b\"` }", true},
		{"type T struct{ A int }", "type T struct{ A int; b []int }", true},
		{"type I interface{ M() }", "type I interface{ M(); N() }", true},
		{"type T int\nfunc (T) M() {}", "type T int\nfunc (*T) M() {}", true},
		{"const C = 1", "const C = 2", true},
	} {
		require.Equal(t, c.breaks, len(apiOf(t, c.before).MissingFrom(apiOf(t, c.after))) > 0, c.after)
	}
}

func TestEverySpellingOfAFlagIsListed(t *testing.T) {
	subcommands, flags := parseHelp(`COMMANDS:
   deposit  stake one unit
   help, h  Shows a list

OPTIONS:
   --rpc URL                      where --other is not [$RPC]
   --yes, -y                      do not ask
   --peer value [ --peer value ]  many
`)
	require.Equal(t, []string{"deposit"}, subcommands)
	require.Equal(t, Facts{"$RPC", "--peer VALUE", "--rpc VALUE", "--yes", "-y"}, sorted(flags))
}
