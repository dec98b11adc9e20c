//go:build long && linux

package devnet

import (
	"context"
	"crypto/ecdsa"
	"encoding/json"
	"net"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	ecdsaprysm "github.com/OffchainLabs/prysm/v6/crypto/ecdsa"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"
	"github.com/ethereum/go-ethereum/rlp"
	"github.com/ethereum/go-ethereum/rpc"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/contracts/genesis"
	"github.com/aetherweave/aetherweave/internal/application/service/awenr"
	"github.com/aetherweave/aetherweave/internal/foundation/base/durable"
	"github.com/aetherweave/aetherweave/testing/devnet/internal/siege"
)

const attackVariable = "AETHERWEAVE_TEST_ATTACK"

// attack is what a process of this test's binary does, on a host of the test's own. Siege or Liar is set.
type attack struct {
	// Owner is the process that made the hosts.
	Owner int
	Siege *besieger
	Liar  *liar
}

// runAttack runs the attack for which this process was started, if any, and then does not return.
func runAttack(t *testing.T) {
	text := os.Getenv(attackVariable)
	if text == "" {
		return
	}
	var a attack
	require.NoError(t, json.Unmarshal([]byte(text), &a))
	hostsOwner = a.Owner
	http.DefaultTransport = toHosts()
	ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
	defer cancel()
	if a.Siege != nil {
		a.Siege.run(ctx, t)
	} else {
		a.Liar.run(ctx, t)
	}
	t.FailNow()
}

func (a attack) command(t *testing.T, host string) []string {
	a.Owner = hostsOwner
	text, err := json.Marshal(a)
	require.NoError(t, err)
	return on(host, "env", attackVariable+"="+string(text), os.Args[0], "-test.timeout=0", "-test.run=^"+t.Name()+"$")
}

// besieger runs the free keys, and takes its tactics from a file.
type besieger struct {
	t      *testing.T
	Config siege.Config
	Orders string
	// Turncoats are stakers whose consensus hosts do as the free keys do.
	Turncoats []turncoat
	Contact   aetherweave.Contact
}

type turncoat struct {
	Dir     string
	Address netip.Addr
}

func (s *spread) everyNode() (all []int) {
	for i := range s.nodes {
		all = append(all, i)
	}
	return all
}

// laySiege gives each key an address of its own, and has no targets yet.
func (s *spread) laySiege(keys int, turncoats []*member) *besieger {
	b := &besieger{t: s.t, Config: s.siegeConfig(s.genesis, s.nodes[0].BeaconAPI), Orders: filepath.Join(s.Dir, "tactics.json"), Contact: s.contact(0)}
	var addresses []string
	for nth := range keys {
		addresses = append(addresses, hostAddress(100, nth))
		b.Config.Sources = append(b.Config.Sources, netip.MustParseAddr(hostAddress(100, nth)))
	}
	for nth, m := range turncoats {
		addresses = append(addresses, hostAddress(110+nth, 0))
		b.Turncoats = append(b.Turncoats, turncoat{Dir: m.dir, Address: netip.MustParseAddr(hostAddress(110+nth, 0))})
	}
	for i, m := range s.members {
		id, err := m.peerID()
		require.NoError(s.t, err)
		b.Config.Nodes = append(b.Config.Nodes, siege.Node{ID: id, Address: netip.AddrPortFrom(netip.MustParseAddr(hostAddress(i, 0)), consensusPort)})
	}
	s.hosts.add("siege", addresses...)
	b.use(siege.Tactics{})
	s.run("siege", attack{Siege: b}.command(s.t, "siege"))
	return b
}

func (b *besieger) use(tactics siege.Tactics) {
	orders, err := json.Marshal(tactics)
	require.NoError(b.t, err)
	require.NoError(b.t, durable.Replace(b.Orders, orders))
}

// totalsSuffix names the file in which the attacker counts what it has done.
const totalsSuffix = ".totals"

func (b *besieger) totals() (totals siege.Totals) {
	text, err := os.ReadFile(b.Orders + totalsSuffix)
	require.NoError(b.t, err)
	require.NoError(b.t, json.Unmarshal(text, &totals))
	return totals
}

func (b *besieger) run(ctx context.Context, t *testing.T) {
	s, err := siege.New(b.Config)
	require.NoError(t, err)
	for _, staker := range b.Turncoats {
		go staker.run(ctx, t, s, b.Contact) //nolint:testifylint // this process is an attacker, and no test
	}
	go func() {
		for range time.Tick(200 * time.Millisecond) {
			var tactics siege.Tactics
			if orders, err := os.ReadFile(b.Orders); err == nil && json.Unmarshal(orders, &tactics) == nil {
				s.Use(tactics)
			}
			totals, _ := json.Marshal(s.Totals())
			_ = durable.Replace(b.Orders+totalsSuffix, totals)
		}
	}()
	require.NoError(t, s.Run(ctx))
}

func (c turncoat) run(ctx context.Context, t *testing.T, s *siege.Siege, contact aetherweave.Contact) {
	key, err := crypto.LoadECDSA(filepath.Join(c.Dir, "p2p.key"))
	require.NoError(t, err)
	hostKey, err := ecdsaprysm.ConvertToInterfacePrivkey(key)
	require.NoError(t, err)
	require.NoError(t, s.Host(ctx, hostKey, netip.AddrPortFrom(c.Address, consensusPort)))
	honest, err := (&spread{t: t, nodes: []Node{{BeaconAPI: s.BeaconAPI}}}).record(0)
	require.NoError(t, err)
	runStaker(ctx, t, c.Dir, c.Address, contact, lies{like: honest, address: c.Address, consensusKey: func() *ecdsa.PrivateKey { return key }})
}

func (s *spread) record(i int) (*enode.Node, error) {
	return enode.Parse(enode.ValidSchemes, s.identity(i).ENR)
}

// liar is a staker whose records name the victim's address, under a new consensus key in each round.
type liar struct {
	Dir, Victim string
	Contact     aetherweave.Contact
}

func (l *liar) run(ctx context.Context, t *testing.T) {
	victim := enode.MustParse(l.Victim)
	runStaker(ctx, t, l.Dir, netip.IPv4Unspecified(), l.Contact, lies{like: victim, address: victim.IPAddr(), consensusKey: func() *ecdsa.PrivateKey {
		key, _ := crypto.GenerateKey()
		return key
	}})
}

// lies are records that offer every subnet.
type lies struct {
	*awenr.Addresses
	key          aetherweave.NetPk
	like         *enode.Node
	address      netip.Addr
	consensusKey func() *ecdsa.PrivateKey
}

func (l lies) Own() []byte {
	var fork []byte
	_ = l.like.Load(enr.WithEntry("eth2", &fork))
	var record enr.Record
	for _, entry := range []enr.Entry{
		enr.IPv4Addr(l.address), enr.TCP(consensusPort), awenr.Entry{NetPk: l.key, Port: heartbeatPort}, enr.WithEntry("eth2", fork),
		enr.WithEntry("attnets", []byte(strings.Repeat("\xff", 8))), enr.WithEntry("syncnets", []byte{0x0f}),
	} {
		record.Set(entry)
	}
	_ = enode.SignV4(&record, l.consensusKey())
	payload, _ := rlp.EncodeToBytes(&record)
	return payload
}

// runStaker follows the protocol, and reads the contract from node 0's execution client.
func runStaker(ctx context.Context, t *testing.T, dir string, listen netip.Addr, contact aetherweave.Contact, records lies) {
	key, err := aetherweave.LoadKey(dir+"/key.json", "")
	require.NoError(t, err)
	records.Addresses, records.key = awenr.NewAddresses(), key.NetPk()
	chain, err := rpc.DialOptions(ctx, url(ethPort, ""), rpc.WithHTTPClient(&http.Client{Transport: &http.Transport{
		DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
			return dialIn(ctx, namespace("node-0"), strconv.Itoa(ethPort))
		},
	}}))
	require.NoError(t, err)
	node, err := aetherweave.New(ctx, aetherweave.Config{
		Key: key, DataDir: dir, Chain: ethclient.NewClient(chain), Contract: genesis.Address(), Contacts: []aetherweave.Contact{contact},
		Listen: netip.AddrPortFrom(listen, heartbeatPort), AllowPrivateAddresses: true, Addresses: records,
	})
	require.NoError(t, err)
	node.Run(ctx)
}
