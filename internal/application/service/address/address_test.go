package address

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"
	"github.com/ethereum/go-ethereum/p2p/nat"
	"github.com/stretchr/testify/require"
)

// router has port 13000 taken, and grants the next.
type router struct {
	nat.Interface
	ip       string
	mappings map[string]int
}

func (r *router) ExternalIP() (net.IP, error) {
	if r.ip == "" {
		return nil, errors.New("no router")
	}
	return net.ParseIP(r.ip), nil
}

func (r *router) AddMapping(protocol string, outside, inside int, _ string, _ time.Duration) (uint16, error) {
	if outside == 13000 {
		outside++
	}
	r.mappings[fmt.Sprint(protocol, outside)] = inside
	return uint16(outside), nil
}

func (r *router) DeleteMapping(protocol string, outside, _ int) error {
	delete(r.mappings, fmt.Sprint(protocol, outside))
	return nil
}

func newKeeper(t *testing.T, r *router) *Keeper {
	key, err := crypto.GenerateKey()
	require.NoError(t, err)
	db, err := enode.OpenDB("")
	require.NoError(t, err)
	t.Cleanup(db.Close)
	local := enode.NewLocalNode(db, key)
	local.SetFallbackIP(net.ParseIP("192.168.1.2"))
	return &Keeper{Local: local, Log: slog.New(slog.DiscardHandler), FindRouter: func() nat.Interface { return r }, Ports: []Port{
		{"TCP", 13000, func(outside uint16) enr.Entry { return enr.TCP(outside) }},
		{"UDP", 12000, func(outside uint16) enr.Entry { return enr.UDP(outside) }},
	}}
}

func TestTheENRFollowsTheRouter(t *testing.T) {
	r := &router{mappings: map[string]int{}}
	k := newKeeper(t, r)
	require.ErrorContains(t, k.refresh(t.Context()), "no router")
	r.ip = "100.64.0.1"
	require.ErrorContains(t, k.refresh(t.Context()), "another NAT")
	require.Equal(t, "192.168.1.2", k.Local.Node().IP().String())

	for _, r.ip = range []string{"11.0.0.1", "11.0.0.2"} {
		require.NoError(t, k.refresh(t.Context()))
		endpoint, _ := k.Local.Node().TCPEndpoint()
		require.Equal(t, r.ip+":13001", endpoint.String())
		require.Equal(t, map[string]int{"TCP13001": 13000, "UDP12000": 12000}, r.mappings)
	}
	k.unmap()
	require.Empty(t, r.mappings)
}

func TestANameWinsOverTheRouterAndOutlivesItsResolver(t *testing.T) {
	k := newKeeper(t, &router{ip: "11.0.0.1", mappings: map[string]int{}})
	k.Name = "node.example"
	for _, answer := range []string{"12.0.0.1", "12.0.0.2", ""} {
		k.Resolve = func(context.Context, string) (net.IP, error) {
			if answer == "" {
				return nil, errors.New("no answer")
			}
			return net.ParseIP(answer), nil
		}
		require.Equal(t, answer == "", k.refresh(t.Context()) != nil)
	}
	require.Equal(t, "12.0.0.2", k.Local.Node().IP().String())
}

func TestNothingOfAStartWithoutAnAddressStaysInTheENR(t *testing.T) {
	k := newKeeper(t, nil)
	k.FindRouter = nil
	k.Local.SetFallbackIP(net.ParseIP("127.0.0.1"))
	k.IPv6 = func() { k.Local.Set(enr.TCP6(13000)) }
	var current string
	k.Interface = func() net.IP { return net.ParseIP(current) }
	advertised := func() string {
		var ip4 enr.IPv4
		var ip6 enr.IPv6
		_, _ = k.Local.Node().Load(&ip4), k.Local.Node().Load(&ip6)
		return fmt.Sprint(net.IP(ip4), net.IP(ip6))
	}
	for _, step := range [][2]string{
		{"127.0.0.1", "127.0.0.1 <nil>"},
		{"2001:db8::5", "<nil> 2001:db8::5"},
		{"192.0.2.5", "192.0.2.5 <nil>"},
		{"127.0.0.1", "192.0.2.5 <nil>"},
	} {
		current = step[0]
		require.NoError(t, k.refresh(t.Context()))
		require.Equal(t, step[1], advertised())
	}
	require.NoError(t, k.Local.Node().Load(new(enr.TCP6)))

	// A name that did not resolve at first replaces the interface's address, whatever its family.
	current, k.Name = "192.0.2.5", "node.example"
	k.Resolve = func(context.Context, string) (net.IP, error) { return nil, errors.New("network is unreachable") }
	require.Error(t, k.refresh(t.Context()))
	require.ErrorContains(t, k.Problem(), "cannot look up the node's own name")
	k.Resolve = func(context.Context, string) (net.IP, error) { return net.ParseIP("2001:db8::7"), nil }
	require.NoError(t, k.refresh(t.Context()))
	require.NoError(t, k.Problem())
	require.Equal(t, "<nil> 2001:db8::7", advertised())
}
