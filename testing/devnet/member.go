package devnet

import (
	"crypto/ecdsa"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/application/rig/freeport"
	"github.com/aetherweave/aetherweave/internal/application/service/awenr"
)

const loopback = "127.0.0.1"

type ports struct {
	ethRPC, engine, tcp, quic, udp, api, grpc, metrics, pprof, heartbeat, status uint16
}

// member is one node's directory, keys and ports.
type member struct {
	name string
	role Role
	dir  string
	ports

	key    *aetherweave.Key // nil for a stock node
	p2pKey *ecdsa.PrivateKey
	// slasher is the wallet of the node's stake slasher. Only an honest staked node has one.
	slasher common.Address
	// contact is the one node that this one is told of.
	contact string
	// The node runs the validators in [firstValidator, lastValidator).
	firstValidator, lastValidator int
}

func newMember(root, name string, role Role) (*member, error) {
	m := &member{name: name, role: role, dir: filepath.Join(root, name)}
	for _, port := range []*uint16{&m.ethRPC, &m.engine, &m.tcp, &m.quic, &m.udp, &m.api, &m.grpc, &m.metrics, &m.pprof, &m.heartbeat, &m.status} {
		var err error
		if *port, err = freeport.Next(); err != nil {
			return nil, err
		}
	}
	if err := os.Mkdir(m.dir, 0o700); err != nil {
		return nil, err
	}
	return m, m.writeFiles()
}

func (m *member) writeFiles() (err error) {
	if m.p2pKey, err = writeKey(m.path("p2p.key")); err != nil {
		return err
	}
	if m.role == Staked {
		wallet, err := writeKey(m.path("slasher.key"))
		if err != nil {
			return err
		}
		m.slasher = crypto.PubkeyToAddress(wallet.PublicKey)
	}
	if m.role != Stock {
		m.key = aetherweave.GenerateKey()
		if err := m.key.Save(m.path("key.json"), ""); err != nil {
			return err
		}
	}
	var jwt [32]byte
	rand.Read(jwt[:])
	return errors.Join(
		os.WriteFile(m.path("jwt.hex"), hex.AppendEncode(nil, jwt[:]), 0o600),
		// No flag keeps geth from listening for peers on every interface.
		os.WriteFile(m.path("geth.toml"), []byte("[Node.P2P]\nListenAddr = \"\"\n"), 0o600),
	)
}

func writeKey(path string) (*ecdsa.PrivateKey, error) {
	key, err := crypto.GenerateKey()
	if err != nil {
		return nil, err
	}
	return key, crypto.SaveECDSA(path, key)
}

// enr is the part of the node's ENR that is known before it starts.
func (m *member) enr() (string, error) { return m.enrAt(loopback) }

func (m *member) enrAt(address string) (string, error) {
	var record enr.Record
	for _, entry := range []enr.Entry{
		enr.IP(net.ParseIP(address)), enr.TCP(m.tcp), enr.UDP(m.udp), enr.QUIC(m.quic),
		awenr.Entry{NetPk: m.key.NetPk(), Port: m.heartbeat},
	} {
		record.Set(entry)
	}
	if err := enode.SignV4(&record, m.p2pKey); err != nil {
		return "", err
	}
	node, err := enode.New(enode.ValidSchemes, &record)
	if err != nil {
		return "", err
	}
	return node.String(), nil
}

func (m *member) path(name string) string { return filepath.Join(m.dir, name) }

func url(port uint16, path string) string { return fmt.Sprintf("http://%s:%d%s", loopback, port, path) }
