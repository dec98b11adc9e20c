package devnet

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	beaconparams "github.com/OffchainLabs/prysm/v6/config/params"
	"github.com/sirupsen/logrus/hooks/test"
	"github.com/stretchr/testify/require"
	"gopkg.in/yaml.v3"
)

func TestTheChainConfigLeavesANewerClientNothingToTakeFromMainnet(t *testing.T) {
	c := &Config{Dir: t.TempDir(), Nodes: 1, slotSeconds: 3}
	require.NoError(t, c.writeGenesis(t.Context(), time.Now(), nil))
	text, err := os.ReadFile(filepath.Join(c.Dir, chainConfigFile))
	require.NoError(t, err)
	var keys map[string]yaml.Node
	require.NoError(t, yaml.Unmarshal(text, &keys), "no key is there twice")

	require.Equal(t, "3", keys["SECONDS_PER_SLOT"].Value)
	require.Equal(t, "3000", keys["SLOT_DURATION_MS"].Value)
	require.Equal(t, "18446744073709551615", keys["GLOAS_FORK_EPOCH"].Value)
	require.Equal(t, yaml.SequenceNode, keys["BLOB_SCHEDULE"].Kind)
	versions := map[string]bool{}
	for name, value := range keys {
		if strings.HasSuffix(name, "_FORK_VERSION") {
			require.Regexp(t, "^0x[1-9a-f]0a37e00$", value.Value)
			versions[value.Value] = true
		}
	}
	require.Len(t, versions, 9, "each fork has its own")
	require.FileExists(t, filepath.Join(c.Dir, depositBlockFile))

	ours, err := beaconparams.UnmarshalConfig(text, nil)
	require.NoError(t, err)
	require.EqualValues(t, 3, ours.SecondsPerSlot)
	require.EqualValues(t, 8, ours.SlotsPerEpoch)
}

func TestWhatIsWrittenOutForOtherClientsIsWhatPrysmAssumes(t *testing.T) {
	logged := test.NewGlobal()
	written, err := beaconparams.UnmarshalConfig([]byte(asOnMainnet), nil)
	require.NoError(t, err)
	require.Empty(t, logged.Entries, "Prysm knows each key, so each is compared")
	assumed, err := beaconparams.UnmarshalConfig(nil, nil)
	require.NoError(t, err)
	require.Equal(t, assumed, written)
}
