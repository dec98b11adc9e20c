// Package textfile reads small text files however an editor saved them.
package textfile

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const maxSize = 1 << 20

// Read returns a file as UTF-8 with \n line ends, honouring a byte-order mark.
func Read(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxSize+1))
	if err != nil {
		return "", err
	}
	if len(data) > maxSize {
		return "", fmt.Errorf("%s is larger than 1 MB", path)
	}
	data, _, err = transform.Bytes(unicode.BOMOverride(transform.Nop), data)
	if err != nil || !utf8.Valid(data) || bytes.IndexByte(data, 0) >= 0 {
		return "", fmt.Errorf("%s is not UTF-8 text: save it as UTF-8", path)
	}
	return strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(data)), nil
}

// ReadPassword returns a file's one line. Spaces are part of a password; line ends are not.
func ReadPassword(path string) (string, error) {
	text, err := Read(path)
	if err != nil {
		return "", err
	}
	switch password := strings.Trim(text, "\n"); {
	case password == "":
		return "", fmt.Errorf("password file %s is empty", path)
	case strings.Contains(password, "\n"):
		return "", fmt.Errorf("password file %s has more than one line", path)
	default:
		return password, nil
	}
}
