package options

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/urfave/cli/v2"
	"golang.org/x/text/encoding/unicode"
)

const cleanConfig = `# ours
aetherweave-contract: "0x00000000000000000000000000000000000000aa"
aetherweave-cpu-share: 1.0
aetherweave-port: 14000
aetherweave-allow-private: true
aetherweave-seed-mode: open
p2p-max-peers: 70
bootstrap-node: [contacts.txt]
`

func load(t *testing.T, text string) (settings string, err error) {
	path, flags := filepath.Join(t.TempDir(), "config.yaml"), Flags()
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	err = (&cli.App{Flags: flags, Writer: io.Discard, Action: func(c *cli.Context) error {
		err := LoadConfigFile(c, flags)
		settings = fmt.Sprintln(c.String(contractFlag.Name), c.Float64("aetherweave-cpu-share"), c.Int(portFlag.Name), c.Bool("aetherweave-allow-private"),
			c.String("aetherweave-seed-mode"), c.Uint("p2p-max-peers"), c.StringSlice("bootstrap-node"))
		return err
	}}).Run([]string{"beacon-chain", "--config-file", path, "--aetherweave-seed-mode", "full"})
	return settings, err
}

func TestAConfigFileAsPeopleTypeIt(t *testing.T) {
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(cleanConfig)
	require.NoError(t, err)
	for _, text := range []string{
		cleanConfig, utf16, "# caf\xe9\n" + cleanConfig, "\ufeff" + strings.ReplaceAll(cleanConfig, "\n", " \r\n"),
		strings.NewReplacer(`"`, "", "1.0", "1", "14000", `"14000"`, "true", "yes", "[", "", "]", "").Replace(cleanConfig),
	} {
		settings, err := load(t, text)
		require.NoError(t, err)
		require.Equal(t, "0x00000000000000000000000000000000000000aa 1 14000 true full 70 [contacts.txt]\n", settings)
	}
}

func TestAMistakeInAConfigFileIsNamedWithItsLine(t *testing.T) {
	for cause, line := range map[string]string{
		`line 2: "aetherweave_contract" should be "aetherweave-contract"`: "aetherweave_contract: 0xaa",
		`line 2: "--discovery" should be "discovery"`:                     "--discovery: hybrid",
		`line 2: "aetherweave-contrat" is not a flag`:                     "aetherweave-contrat: 0xaa",
		`line 2: "aetherweave-theta" cannot be "0,7"`:                     "aetherweave-theta: 0,7",
		`line 2: "aetherweave-key" needs one value`:                       "aetherweave-key:",
		`line 2: Mismatched type for flag 'p2p-max-peers'`:                "p2p-max-peers:",
		`line 3: "discovery" is also set in line 2`:                       "discovery: hybrid\ndiscovery: discv5",
		`line 2: expected lines of the form`:                              "aetherweave-port=1",
		`line 2: found character that cannot start any token`:             "\taetherweave-port: 1",
	} {
		_, err := load(t, "# ours\n"+line+"\n")
		require.ErrorContains(t, err, cause)
	}
}

func FuzzConfigFile(f *testing.F) {
	f.Add(cleanConfig)
	f.Add("a: &port 1\naetherweave-port: *port\n<<: {discovery: hybrid}\n")
	f.Fuzz(func(t *testing.T, text string) {
		if settings, err := load(t, text); err == nil {
			require.Contains(t, settings, " full ", "the command line wins")
		}
	})
}
