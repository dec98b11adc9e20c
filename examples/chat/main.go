// Command chat is a gossipsub room whose members find each other by stake.
//
// It prints its own contact, and takes other members' contacts as arguments. A HostOverlay connects it to the stakers
// that it draws. It publishes each line of its input, and prints each message of the room. See docs/library.md.
package main

import (
	"bufio"
	"context"
	"flag"
	"fmt"
	"log"
	"net/netip"
	"os"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/libp2p/go-libp2p"
	pubsub "github.com/libp2p/go-libp2p-pubsub"

	"github.com/aetherweave/aetherweave/aetherweave"
)

// degree is how many stakers each member keeps a connection to.
const degree = 32

func main() {
	rpc, contract := flag.String("rpc", "http://127.0.0.1:8545", "JSON-RPC URL"), flag.String("contract", "", "staking contract")
	dir, listen := flag.String("dir", ".", "directory with key.json"), flag.String("listen", "127.0.0.1:0", "IPv4 address for heartbeats")
	flag.Parse()
	cfg := aetherweave.Config{
		Key: must(aetherweave.LoadKey(*dir+"/key.json", "")), DataDir: *dir, Listen: must(netip.ParseAddrPort(*listen)),
		Chain: must(ethclient.Dial(*rpc)), Contract: common.HexToAddress(*contract), AllowPrivateAddresses: true,
	}
	for _, contact := range flag.Args() {
		cfg.Contacts = append(cfg.Contacts, must(aetherweave.ParseContact(contact)))
	}

	ctx := context.Background()
	host := must(libp2p.New(libp2p.ListenAddrStrings(fmt.Sprintf("/ip4/%s/tcp/0", cfg.Listen.Addr()))))
	discovery := must(aetherweave.NewDiscovery(ctx, host, cfg))
	overlay := must(discovery.NewHostOverlay(degree))
	go discovery.Run(ctx)
	go overlay.Run(ctx)
	fmt.Println(aetherweave.Contact{NetPk: cfg.Key.NetPk(), Endpoint: discovery.ListenAddress()})

	room := must(must(pubsub.NewGossipSub(ctx, host)).Join("chat"))
	go func() {
		for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
			_ = room.Publish(ctx, []byte(lines.Text()), pubsub.WithReadiness(pubsub.MinTopicSize(1)))
		}
	}()
	for messages := must(room.Subscribe()); ; {
		message := must(messages.Next(ctx))
		fmt.Printf("%s: %q\n", message.GetFrom(), message.Data)
	}
}

func must[Value any](value Value, err error) Value {
	if err != nil {
		log.Fatal(err)
	}
	return value
}
