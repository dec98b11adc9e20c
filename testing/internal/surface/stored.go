package surface

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
)

var (
	// storingTrees are the trees whose packages store files, and storedSuffixes are those files' extensions.
	storingTrees   = []string{"aetherweave", "beacon-chain", "cmd", "internal"}
	storedSuffixes = []string{".json", ".journal", ".networks"}
)

// Stored lists the fixtures of the stored formats by name and hash, wherever their packages are. Those packages' tests
// open the fixtures, and this list keeps them from being edited or dropped.
func Stored(dir string) (Facts, error) {
	tree := os.DirFS(dir)
	var lines []string
	for _, root := range storingTrees {
		err := fs.WalkDir(tree, root, func(name string, entry fs.DirEntry, err error) error {
			if err != nil || entry.IsDir() || !strings.Contains(name, "/testdata/") || !slices.Contains(storedSuffixes, path.Ext(name)) {
				return err
			}
			data, err := fs.ReadFile(tree, name)
			lines = append(lines, fmt.Sprintf("%s %x", path.Base(name), sha256.Sum256(data)))
			return err
		})
		if err != nil && !os.IsNotExist(err) {
			return nil, err
		}
	}
	return sorted(lines), nil
}
