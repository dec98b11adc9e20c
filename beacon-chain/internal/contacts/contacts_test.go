package contacts

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"testing"

	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/ethereum/go-ethereum/p2p/enr"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/awenr"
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
		"flags":  {entries[0].(string), " " + entries[1].(string), "", entries[2].(string), consensusHost},
		"lines":  {write(t, "\ufeff"+lines)},
		"UTF-16": {write(t, utf16)},
		"YAML":   {write(t, fmt.Sprintf("---\n# ours\n- %s # one\n- \"%s\"\n  - '%s'\n- %s\n", entries...))},
		"JSON":   {write(t, fmt.Sprintf(`["%s", "%s","%s", "%s"]`, entries...))},
	} {
		list, err := Parse(values)
		require.NoError(t, err, name)
		require.Equal(t, []aetherweave.Contact{byENR, byAddress}, list.Heartbeat, name)
		require.Equal(t, []aetherweave.Contact{byAddress}, list.Unresolved, name)
		require.Len(t, list.ENRs, 2, name)
		require.Len(t, list.Consensus, 1, name)
	}
}

func TestMistakesAreNamedWithTheirLine(t *testing.T) {
	good := signedENR(t)
	for cause, value := range map[string]string{
		"is not an ENR, a multiaddr or a file": "192.0.2.1:13100",
		"damaged or cut short":                 good[:len(good)-5],
		"is not of the form":                   "/ip4/192.0.2.1/tcp/13100",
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
