package aetherweave_test

import (
	"context"
	"fmt"
	"log"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/ethclient"

	"github.com/aetherweave/aetherweave/aetherweave"
)

// endpointOnly is the simplest kind of address: where the node takes heartbeats, as text.
type endpointOnly struct{ own netip.AddrPort }

func (a endpointOnly) Own() []byte { return []byte(a.own.String()) }

func (endpointOnly) Endpoint(_ aetherweave.NetPk, payload []byte) (netip.AddrPort, error) {
	return netip.ParseAddrPort(string(payload))
}

// A node starts even while its execution client is down, and says what it is waiting for.
func ExampleNew() {
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	chain, err := ethclient.Dial("http://127.0.0.1:1")
	if err != nil {
		log.Fatal(err)
	}

	ctx, stop := context.WithCancel(context.Background())
	node, err := aetherweave.New(ctx, aetherweave.Config{
		Key:       aetherweave.GenerateKey(),
		DataDir:   dir,
		Chain:     chain,
		Contract:  common.HexToAddress("0x00000000000000000000000000000000000000aa"),
		Listen:    netip.MustParseAddrPort("127.0.0.1:0"),
		Addresses: endpointOnly{own: netip.MustParseAddrPort("192.0.2.1:13100")},
		Logger:    slog.New(slog.DiscardHandler),
	})
	if err != nil {
		log.Fatal(err)
	}
	defer node.Close()
	stopped := make(chan struct{})
	go func() {
		node.Run(ctx)
		close(stopped)
	}()

	status := node.Status()
	fmt.Println("protected:", status.Protected)
	fmt.Println("peers:", len(node.PrivateTable()))
	fmt.Printf("%.35s\n", status.Problems["chain"])
	stop()
	<-stopped
	// Output:
	// protected: false
	// peers: 0
	// cannot reach the execution endpoint
}

// A key is saved once. Its stake ID goes to the contract, and its NetPk to peers.
func ExampleLoadKey() {
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "key.json")

	made := aetherweave.GenerateKey()
	if err := made.Save(path, ""); err != nil {
		log.Fatal(err)
	}
	loaded, err := aetherweave.LoadKey(path, "")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("the same stake:", loaded.StakeID() == made.StakeID())
	fmt.Println("overwritten:", aetherweave.GenerateKey().Save(path, "") == nil)
	// Output:
	// the same stake: true
	// overwritten: false
}

// A contact is what one node passes to another to bootstrap from.
func ExampleParseContact() {
	own := aetherweave.Contact{NetPk: aetherweave.GenerateKey().NetPk(), Endpoint: netip.MustParseAddrPort("192.0.2.1:13100")}
	contact, err := aetherweave.ParseContact(own.String())
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(contact.Endpoint, contact == own)
	// Output: 192.0.2.1:13100 true
}
