package textfile

import (
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAPasswordFileAsEditorsSaveIt(t *testing.T) {
	read := func(text string) (string, error) {
		path := filepath.Join(t.TempDir(), "password")
		require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
		return ReadPassword(path)
	}
	for _, text := range []string{"é ", "\ufeffé \r\n", "\né \n  \n", "\xff\xfe\xe9\x00 \x00\r\x00"} {
		password, err := read(text)
		require.NoError(t, err)
		require.Equal(t, "é ", password)
	}
	for text, cause := range map[string]string{"\n": "is empty", "a\nb": "more than one line", "\n\xe9": "not UTF-8 text at line 2"} {
		_, err := read(text)
		require.ErrorContains(t, err, cause)
	}
	require.Contains(t, PasswordHint("é "), "ends with a space")
	require.Empty(t, PasswordHint("a b"))
}

func TestAFaultInJSONIsPlacedAndNotQuoted(t *testing.T) {
	for text, want := range map[string]string{
		"{\n\"N\": 1,\n}\n":      "line 3 is not JSON",
		"{\n\"N\": \"hunter2\"}": `line 2: "N" has a value of the wrong type`,
		`{"N": "hunt`:            "it ends too soon",
		" \n":                    "it is empty",
	} {
		var into struct{ N int }
		require.Equal(t, want, JSONFault([]byte(text), json.Unmarshal([]byte(text), &into)))
	}
}
