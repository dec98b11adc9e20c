// Package contacts reads --bootstrap-node.
package contacts

import (
	"errors"
	"fmt"
	"io/fs"
	"regexp"
	"strings"

	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/awenr"
	"github.com/aetherweave/aetherweave/internal/textfile"
)

// List is the contacts by what they are good for.
type List struct {
	// Heartbeat holds ENRs with an "aw" entry, and multiaddrs of discovery hosts.
	Heartbeat []aetherweave.Contact
	// Unresolved are those of Heartbeat whose ENR is not known.
	Unresolved []aetherweave.Contact
	// ENRs are for discv5, and for consensus peers while the node is unprotected.
	ENRs []*enode.Node
	// Consensus holds multiaddrs of consensus hosts, also for while it is unprotected.
	Consensus []peer.AddrInfo
}

// Parse takes ENRs, multiaddrs and paths of files that list them.
func Parse(values []string) (*List, error) {
	list := &List{}
	for _, value := range values {
		value = strings.TrimSpace(value)
		var err error
		switch {
		case value == "":
		case contactPrefix.MatchString(value):
			err = list.add(value)
		default:
			err = list.addFile(value)
		}
		if err != nil {
			return nil, err
		}
	}
	return list, nil
}

var (
	contactPrefix = regexp.MustCompile(`^(enr:|enode://|/(ip4|ip6|dns|dns4|dns6|dnsaddr)/)`)
	// What surrounds the entries of a YAML or JSON list, or of a plain one.
	separators = regexp.MustCompile(`^\s*-+(\s|$)|[\s\p{Z},;"'\[\]]+`)
)

func (l *List) addFile(path string) error {
	text, err := textfile.Read(path)
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%.60q is not an ENR, a multiaddr or a file", path)
	} else if err != nil {
		return err
	}
	if err := l.addText(text); err != nil {
		return fmt.Errorf("%s, %w", path, err)
	}
	return nil
}

func (l *List) addText(text string) error {
	for number, line := range strings.Split(text, "\n") {
		line, _, _ = strings.Cut(line, "#")
		for _, entry := range separators.Split(line, -1) {
			if entry == "" {
				continue
			}
			if err := l.add(entry); err != nil {
				return fmt.Errorf("line %d: %w", number+1, err)
			}
		}
	}
	return nil
}

func (l *List) add(entry string) error {
	switch {
	case !contactPrefix.MatchString(entry):
		return fmt.Errorf("%.60q is not an ENR or a multiaddr", entry)
	case entry[0] == '/':
		return l.addMultiaddr(entry)
	}
	node, err := enode.Parse(enode.ValidSchemes, entry)
	if err != nil {
		return fmt.Errorf("ENR %.24s… is damaged or cut short: %w", entry, err)
	}
	l.ENRs = append(l.ENRs, node)
	if contact, err := awenr.Contact(node); err == nil {
		l.Heartbeat = append(l.Heartbeat, contact)
	} else if !enr.IsNotFound(err) {
		return fmt.Errorf("ENR %.24s…: %w", entry, err)
	}
	return nil
}

func (l *List) addMultiaddr(entry string) error {
	if info, err := peer.AddrInfoFromString(entry); err == nil {
		if key, err := info.ID.ExtractPublicKey(); err == nil && key.Type() == crypto.Secp256k1 {
			l.Consensus = append(l.Consensus, *info)
			return nil
		}
	}
	contact, err := aetherweave.ParseContact(entry)
	if err == nil {
		l.Heartbeat, l.Unresolved = append(l.Heartbeat, contact), append(l.Unresolved, contact)
	}
	return err
}
