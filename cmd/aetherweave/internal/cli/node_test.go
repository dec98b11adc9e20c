package cli

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestANodesMistakesAreNamedBeforeAKeyIsMade(t *testing.T) {
	const contract = "contract: 0x00000000000000000000000000000000000000aa\n"
	for cause, config := range map[string]string{
		"--contract is required":                   "",
		`line 2: "contacts" is not a flag`:         contract + "contacts: []",
		`"status_port" should be "status-port"`:    contract + "status_port: 1",
		`line 2: "contract" is also set in line 1`: contract + contract,
		`"degree" cannot be "many"`:                contract + "degree: many",
		`"listen" needs one value`:                 contract + "listen: [1]",
		"expected IP:PORT":                         contract + "listen: 13100",
		"that peers could dial":                    contract + "host-ip: 0.0.0.0",
		`--contact: "b" is not an ENR`:             "# caf\xe9\r\n" + contract + "allow-private: yes\ncontact:\n  - ''\n  - b",
		"--consensus-key needs --beacon-api":       contract + "consensus-key: key",
		"--beacon-api: expected a URL":             contract + "beacon-api: ws://127.0.0.1:1",
		"is not a secp256k1 key":                   contract + "beacon-api: 127.0.0.1:1\nconsensus-key: " + file(t, "0x12"),
		"--rpc number 2: expected a URL":           contract + "rpc: [http://127.0.0.1:1, localhost:8545]",
		"the same as an earlier one":               contract + "rpc: [http://127.0.0.1:1, http://127.0.0.1:1]",
		`--metrics-listen is "9100"`:               contract + "metrics-listen: 9100",
		`unknown --log-format "xml"`:               contract + "log-format: xml",
		"--bootnode or --beacon-api, not both":     contract + "bootnode: yes\nbeacon-api: 127.0.0.1:1",
		"--status-port is 0":                       contract + "status-port: 0",
	} {
		dir := t.TempDir()
		run("", "node", "--datadir", dir, "--config-file", file(t, config)).requireFailure(t, cause)
		require.NoDirExists(t, dir+"/aetherweave")
	}
}
