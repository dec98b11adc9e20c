package devnet

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/gofrs/flock"

	"github.com/aetherweave/aetherweave/internal/foundation/base/durable"
)

// Eclipse cuts a node of the devnet in dir off from the other nodes, or heals that. It takes the node's name or its
// number, and returns the name.
func Eclipse(dir, name string, heal bool) (string, error) {
	data, err := os.ReadFile(filepath.Join(dir, manifestFile))
	if errors.Is(err, fs.ErrNotExist) {
		return "", fmt.Errorf("%s has no %s: give the --dir of a devnet whose nodes answer", dir, manifestFile)
	}
	var m Manifest
	if err == nil {
		err = json.Unmarshal(data, &m)
	}
	if err != nil {
		return "", fmt.Errorf("read %s: %w", manifestFile, err)
	}
	lock := flock.New(filepath.Join(dir, lockFile))
	defer lock.Close()
	if stopped, _ := lock.TryRLock(); stopped {
		return "", fmt.Errorf("the devnet in %s has stopped", dir)
	}
	return m.eclipse(name, heal)
}

func (m *Manifest) eclipse(name string, heal bool) (string, error) {
	var names []string
	for _, node := range m.Nodes {
		if node.Name == name || node.Name == "node-"+name {
			return node.Name, node.eclipse(heal)
		}
		names = append(names, node.Name)
	}
	return "", fmt.Errorf("the devnet has no node %q: use %s", name, strings.Join(names, ", "))
}

// eclipse cuts the node off, or heals it. It puts the address that all nodes share on the node's denylist, because a
// firewall would need root. The alarm knows nothing of that list. Free keys have other addresses, and stay connected.
func (n *Node) eclipse(heal bool) error {
	if n.Denylist == "" {
		return fmt.Errorf("%s runs stock Prysm, which cannot be cut off while it runs", n.Name)
	}
	if !heal {
		return durable.Replace(n.Denylist, []byte(loopback+"\n"))
	}
	if err := os.Remove(n.Denylist); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// Eclipsed reports whether the node has been cut off.
func (n *Node) Eclipsed() bool {
	_, err := os.Stat(n.Denylist)
	return err == nil
}
