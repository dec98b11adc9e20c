package companion

import (
	"crypto/ecdsa"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"slices"

	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"
	"github.com/ethereum/go-ethereum/rlp"

	"github.com/aetherweave/aetherweave/internal/application/service/awenr"
)

// ErrWrongKey marks a consensus key that is not the client's.
var ErrWrongKey = errors.New("--consensus-key is not this client's")

// dispensable are the entries that are dropped, in this order, from a copy that would exceed the 300 bytes of an ENR.
var dispensable = []string{"client", "quic6", "udp6", "nfd", "quic"}

// unsignedID is the entry in which enode.SignNull names a record's node.
const unsignedID = "nulladdr"

// followRecord publishes a new record if the client's ENR, the host IP or the "aw" entry has changed. The caller holds
// c.mu.
func (c *Companion) followRecord(original *enode.Node) error {
	hostIP := c.cfg.HostIP()
	entry := c.cfg.Entry()
	sameENR := c.original != nil && c.original.String() == original.String()
	if c.cfg.KeyFile == "" || (sameENR && c.hostIP == hostIP && c.takesDials == entry.TakesDials()) {
		return nil
	}
	var own *enode.Node
	err := c.followKey(original.ID())
	if err == nil {
		own, err = copyOf(original, c.key, entry, hostIP)
	}
	// After an error own is nil, which withdraws the record. The old one may name another client's key or address.
	c.cfg.Publish(own)
	c.original = nil
	if err == nil {
		c.original = original
		c.hostIP = hostIP
		c.takesDials = entry.TakesDials()
	}
	return err
}

// followKey reads the key file again unless c.key is the client's key. A client writes the file at its first start, and
// again when it is reset.
func (c *Companion) followKey(client enode.ID) error {
	if c.key != nil && enode.PubkeyToIDV4(&c.key.PublicKey) == client {
		return nil
	}
	// Do not read a pipe a second time: that would block for want of a writer.
	if info, err := os.Stat(c.cfg.KeyFile); c.key != nil && (err != nil || !info.Mode().IsRegular()) {
		return nil
	}
	key, err := LoadKey(c.cfg.KeyFile)
	if err == nil {
		c.key = key
	}
	return err
}

func (c *Companion) recordProblem() string {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.recordFault == nil {
		return ""
	}
	return c.recordFault.Error()
}

// copyOf signs the client's ENR again, with the "aw" entry. It keeps the sequence number, so the client's
// own next record replaces it wherever both arrive.
func copyOf(original *enode.Node, key *ecdsa.PrivateKey, entry awenr.Entry, hostIP netip.Addr) (*enode.Node, error) {
	if own := enode.PubkeyToIDV4(&key.PublicKey); own != original.ID() {
		return nil, fmt.Errorf("%w: the key is that of node %.16s…, and the client is node %.16s…. If the client has no key file, it makes a new key at each start",
			ErrWrongKey, own, original.ID())
	}
	if !original.IPAddr().IsValid() && !hostIP.IsValid() {
		return nil, errors.New("the client's ENR has no IP address yet: give the client its public address, or set --host-ip")
	}

	var err error
	for dropped := range len(dispensable) + 1 {
		record := entriesOf(original, dispensable[:dropped])
		record.Set(entry)
		if hostIP.IsValid() {
			record.Set(enr.IP(hostIP.AsSlice()))
		}
		record.SetSeq(original.Seq())
		if err = enode.SignV4(record, key); err == nil {
			return enode.New(enode.ValidSchemes, record)
		}
	}
	return nil, fmt.Errorf("the client's ENR has no room for the aw entry: %w", err)
}

func entriesOf(original *enode.Node, without []string) *enr.Record {
	var record enr.Record
	// The first element is the sequence number.
	for pair := range slices.Chunk(original.Record().AppendElements(nil)[1:], 2) {
		name := pair[0].(string)
		if name != unsignedID && !slices.Contains(without, name) {
			record.Set(enr.WithEntry(name, pair[1].(rlp.RawValue)))
		}
	}
	return &record
}
