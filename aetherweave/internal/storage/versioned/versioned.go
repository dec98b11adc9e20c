// Package versioned reads and writes the JSON files whose first field gives their format's version.
package versioned

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/aetherweave/aetherweave/internal/foundation/base/durable"
)

// File is the contents of such a file.
type File interface{ FormatVersion() int }

// Load reads a file of that version. It returns the zero value for a missing file, and with any error.
func Load[Format File](path string, version int) (file Format, found bool, err error) {
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return file, false, nil
	}
	if err != nil {
		return file, true, err
	}
	var read Format
	if err := json.Unmarshal(data, &read); err != nil {
		return file, true, fmt.Errorf("%s is damaged: %w", path, err)
	}
	if read.FormatVersion() != version {
		return file, true, fmt.Errorf("%s has the unknown format version %d", path, read.FormatVersion())
	}
	return read, true, nil
}

// Save replaces the file.
func Save(path string, file File) error {
	data, err := json.Marshal(file)
	if err != nil {
		return err
	}
	return durable.Replace(path, append(data, '\n'))
}
