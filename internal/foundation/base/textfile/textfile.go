// Package textfile reads small text files, however an editor has saved them. It honours a byte-order mark, normalizes
// line ends, and refuses a file that is too large or is not text.
package textfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/aetherweave/aetherweave/internal/foundation/base/owner"
)

const maxSize = 1 << 20

// comment begins at a # that starts a line or follows a space, as in YAML.
var comment = regexp.MustCompile(`(?m)(^|[ \t])#.*`)

// Read returns a file as UTF-8 with \n line ends, honouring a byte-order mark.
func Read(path string) (string, error) {
	text, err := decode(path)
	if err != nil {
		return "", err
	}
	return text, checkUTF8(path, text)
}

// ReadWithComments is Read for a format with # comments. It accepts bytes that are not UTF-8 inside a comment.
func ReadWithComments(path string) (string, error) {
	text, err := decode(path)
	if err != nil {
		return "", err
	}
	text = comment.ReplaceAllStringFunc(text, func(c string) string { return strings.ToValidUTF8(c, "?") })
	return text, checkUTF8(path, text)
}

// WithoutComments removes the # comments from a text, and keeps its line numbers.
func WithoutComments(text string) string { return comment.ReplaceAllString(text, "") }

func decode(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", owner.Explain(err)
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxSize+1))
	if err != nil {
		return "", err
	}
	if len(data) > maxSize {
		return "", fmt.Errorf("%s is larger than 1 MB", path)
	}
	text, err := Decode(data)
	if err != nil {
		return "", fmt.Errorf("%s is not UTF-8 text: save it as UTF-8", path)
	}
	return text, nil
}

// Decode honours a byte-order mark, and turns every line end into \n.
func Decode(data []byte) (string, error) {
	data, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), data)
	return strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(data)), err
}

func checkUTF8(path, text string) error {
	if utf8.ValidString(text) && !strings.ContainsRune(text, 0) {
		return nil
	}
	// With RuneError, IndexRune finds the first byte that is not UTF-8.
	line := lineAt([]byte(text), strings.IndexRune(text, utf8.RuneError))
	return fmt.Errorf("%s is not UTF-8 text at line %d: save it as UTF-8", path, line)
}

// ReadPassword returns a file's one line. Spaces are part of a password; line ends are not.
func ReadPassword(path string) (string, error) {
	text, err := Read(path)
	if err != nil {
		return "", err
	}
	lines := strings.Split(strings.Trim(text, "\n"), "\n")
	if len(lines) > 1 {
		lines = slices.DeleteFunc(lines, func(line string) bool { return strings.TrimSpace(line) == "" })
	}
	switch {
	case len(lines) > 1:
		return "", fmt.Errorf("password file %s has more than one line", path)
	case len(lines) == 0 || lines[0] == "":
		return "", fmt.Errorf("password file %s is empty", path)
	}
	return lines[0], nil
}

// PasswordHint returns a hint to add to "wrong password" if the password begins or ends with a space, which is easy to
// overlook.
func PasswordHint(password string) string {
	if strings.TrimSpace(password) == password {
		return ""
	}
	return " (the one given begins or ends with a space, which counts)"
}

// JSONFault says where decoding failed. The decoder's own message would quote the text, which may be
// a secret.
func JSONFault(data []byte, err error) string {
	if mistyped, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fmt.Sprintf("line %d: %q has a value of the wrong type", lineAt(data, int(mistyped.Offset)), mistyped.Field)
	}
	if len(bytes.TrimSpace(data)) == 0 {
		return "it is empty"
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok && int(syntax.Offset) < len(data) {
		return fmt.Sprintf("line %d is not JSON", lineAt(data, int(syntax.Offset)-1))
	}
	return "it ends too soon"
}

func lineAt(data []byte, offset int) int {
	return 1 + bytes.Count(data[:min(max(offset, 0), len(data))], []byte("\n"))
}
