package contacts

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"
	madns "github.com/multiformats/go-multiaddr-dns"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/application/service/awenr"
)

const consensusHost = "/ip4/192.0.2.9/tcp/13000/p2p/16Uiu2HAmPLe7Mzm8TsYUubgCAW1aJoeFScxrLj8ppHFivPo97bUZ"

func signedENR(t testing.TB, entries ...enr.Entry) string {
	key, err := crypto.GenerateKey()
	require.NoError(t, err)
	var record enr.Record
	for _, entry := range append(entries, enr.IP(net.IPv4(192, 0, 2, 1))) {
		record.Set(entry)
	}
	require.NoError(t, enode.SignV4(&record, key))
	node, err := enode.New(enode.ValidSchemes, &record)
	require.NoError(t, err)
	return node.String()
}

func write(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "contacts")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func TestEveryFormGivesTheSameContacts(t *testing.T) {
	byENR := aetherweave.Contact{NetPk: aetherweave.GenerateKey().NetPk(), Endpoint: netip.MustParseAddrPort("192.0.2.1:13100")}
	byAddress := aetherweave.Contact{NetPk: aetherweave.GenerateKey().NetPk(), Endpoint: netip.MustParseAddrPort("[2001:db8::1]:7")}
	entries := []any{signedENR(t, awenr.Entry{NetPk: byENR.NetPk, Port: 13100}), byAddress.String(), signedENR(t), consensusHost}
	lines := fmt.Sprintf("%s\r\n  %s  \r\n\r\n%s\r\n%s", entries...)
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(lines)
	require.NoError(t, err)

	for name, values := range map[string][]string{
		"flags":           {entries[0].(string), " " + entries[1].(string), "", entries[2].(string), consensusHost},
		"lines":           {write(t, "\ufeff"+lines)},
		"UTF-16":          {write(t, utf16)},
		"YAML":            {write(t, fmt.Sprintf("---\n# ours\n- %s # one\n- \"%s\"\n  - '%s'\n- %s\n", entries...))},
		"Windows-1252":    {write(t, fmt.Sprintf("# caf\xe9\n%s # gr\xfcn\n%s\n%s\n%s", entries...))},
		"a config's list": {write(t, fmt.Sprintf("bootstrap-node:\n  - %s\n  - %s\n  - %s\n  - %s", entries...))},
		"folded YAML":     {write(t, fmt.Sprintf("- >-\n  %s\n- %s\n- %s\n- %s\n...\n", entries...))},
		"one quoted flag": {fmt.Sprintf(`"%s %s;%s %s"`, entries...)},
		"other spellings": {
			"ENR=" + entries[0].(string) + "==", strings.Replace(byAddress.String(), "/p2p/", "/ipfs/", 1) + "/",
			strings.TrimPrefix(entries[2].(string), "enr:"), consensusHost,
		},
		"JSON": {write(t, fmt.Sprintf(`["%s", "%s","%s", "%s"]`, entries...))},
	} {
		list, err := Parse(values)
		require.NoError(t, err, name)
		require.Equal(t, []aetherweave.Contact{byENR, byAddress}, list.Heartbeat, name)
		require.Equal(t, []aetherweave.Contact{byAddress}, list.Unresolved, name)
		require.Len(t, list.ENRs, 2, name)
		require.Len(t, list.Consensus, 1, name)
	}
}

func TestANameIsLookedUpEachTime(t *testing.T) {
	key, other := aetherweave.GenerateKey().NetPk(), aetherweave.GenerateKey().NetPk()
	consensusKey, err := crypto.GenerateKey()
	require.NoError(t, err)
	list, err := Parse([]string{
		"/dns4/boot.example/tcp/13100/p2p/" + key.PeerID().String(), "/dnsaddr/all.example",
		fmt.Sprintf("enode://%x@boot.example:13000", crypto.FromECDSAPub(&consensusKey.PublicKey)[1:]),
	})
	require.NoError(t, err)
	dns := &madns.MockResolver{
		IP:  map[string][]net.IPAddr{},
		TXT: map[string][]string{"_dnsaddr.all.example": {"dnsaddr=/dns/boot.example/tcp/7/p2p/" + other.PeerID().String()}},
	}
	resolver, err := madns.NewResolver(madns.WithDefaultResolver(dns))
	require.NoError(t, err)
	_, err = list.LookUp(t.Context(), resolver)
	require.ErrorContains(t, err, "boot.example")

	for _, ip := range []string{"192.0.2.1", "192.0.2.2"} {
		dns.IP["boot.example"] = []net.IPAddr{{IP: net.ParseIP(ip)}}
		found, err := list.LookUp(t.Context(), resolver)
		require.NoError(t, err)
		require.Equal(t, []aetherweave.Contact{
			{NetPk: key, Endpoint: netip.MustParseAddrPort(ip + ":13100")}, {NetPk: other, Endpoint: netip.MustParseAddrPort(ip + ":7")},
		}, found.Heartbeat)
		require.Equal(t, "/ip4/"+ip+"/tcp/13000", found.Consensus[0].Addrs[0].String())
	}
}

func TestTheBeaconAPIsDiscoveryAddressIsABootnodeForDiscv5(t *testing.T) {
	list, err := Parse([]string{strings.Replace(consensusHost, "tcp", "udp", 1)})
	require.NoError(t, err)
	require.NoError(t, list.ENRs[0].ValidateComplete())
	require.Empty(t, list.Consensus)
}

func TestMistakesAreNamedWithTheirLine(t *testing.T) {
	good := signedENR(t)
	for cause, value := range map[string]string{
		"is not an ENR, a multiaddr or a file": "192.0.2.1:13100",
		"damaged or cut short":                 good[:len(good)-5],
		"is not of the form":                   "/ip4/192.0.2.1/tcp/13100",
		"of the form /dns4/NAME":               "/dns4/boot.example/tcp/13100",
		"lists are not supported":              "enrtree://AM5FCQ@nodes.example",
		"no discovery port":                    signedENR(t, awenr.Entry{}),
		`line 3: "peers" is not`:               write(t, good+"\n\npeers\n"),
	} {
		_, err := Parse([]string{value})
		require.ErrorContains(t, err, cause)
	}
}

func FuzzContacts(f *testing.F) {
	contact := aetherweave.Contact{NetPk: aetherweave.GenerateKey().NetPk(), Endpoint: netip.MustParseAddrPort("192.0.2.1:1")}
	f.Add("- " + signedENR(f, awenr.Entry{Port: 1}) + "\n" + consensusHost + "\n" + contact.String())
	f.Fuzz(func(t *testing.T, text string) {
		var list List
		if list.addText(text) == nil {
			for _, contact := range list.Heartbeat {
				require.True(t, contact.Endpoint.IsValid())
			}
		}
	})
}
