package prysmhost

import (
	"io"

	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"
	"github.com/ethereum/go-ethereum/rlp"
)

// addIPv6Ports repeats the ports under their IPv6 keys, because some clients read only those for an IPv6 address. There
// is no room for quic6: the fullest ENR already takes 297 of its 300 bytes.
func addIPv6Ports(local *enode.LocalNode, ports Ports) {
	local.Set(enr.TCP6(ports.TCP))
	if ports.UDP != 0 {
		entry := &lastingUDP6{port: ports.UDP}
		local.Set(entry)
		entry.filed = true
	}
}

// lastingUDP6 is a udp6 entry that a LocalNode does not delete. A LocalNode deletes the entry that it has stored under
// "udp6" whenever the port equals that of "udp". So this entry gives another key while it is being stored, and "udp6"
// afterwards, when the ENR is signed.
type lastingUDP6 struct {
	port  uint16
	filed bool
}

func (e *lastingUDP6) ENRKey() string {
	if e.filed {
		return enr.UDP6(0).ENRKey()
	}
	return "lasting udp6"
}

func (e *lastingUDP6) EncodeRLP(w io.Writer) error { return rlp.Encode(w, e.port) }
