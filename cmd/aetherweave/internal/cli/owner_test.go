package cli

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/ethereum/go-ethereum/common"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/contracts"
)

func newKeyFile(t *testing.T) (path string, id string) {
	path = filepath.Join(t.TempDir(), "key.json")
	return path, run("", "key", "new", "--key", path, "--json").json(t)["stake_id"].(string)
}

func (o *operator) stake(input, command, key string, more ...string) outcome {
	return o.run(input, append([]string{"stake", command, "--contract", o.Address.Hex(), "--key", key, "--wallet", o.wallet, "--json"}, more...)...)
}

func TestASquattedDepositIsNoticedAndCanBeBurnt(t *testing.T) {
	o, squatter := newOperator(t), common.Address{0x5a}
	key, id := newKeyFile(t)
	o.stake("y\ny\n", "burn", key).requireFailure(t, "holds no deposit")
	o.run("y\n", "stake", "deposit", "--contract", o.Address.Hex(), "--stake-id", id, "--owner", squatter.Hex(), "--wallet", o.wallet, "--json").json(t)

	o.stake("y\n", "deposit", key).requireFailure(t, "staked under "+squatter.Hex()+", which is not your address")
	status := o.stake("", "status", key)
	require.Equal(t, true, status.json(t)["squatted"])
	require.Contains(t, status.stderr, "aetherweave stake burn")
	require.NotContains(t, o.stake("", "status", key, "--owner", squatter.Hex()).json(t), "squatted")
	require.Contains(t, o.run("", "stake", "status", "--contract", o.Address.Hex(), "--key", key).stderr, "Check that the owner is you")

	for _, answers := range []string{"", "n\ny\n", "y\nn\n"} {
		refused := o.stake(answers, "burn", key)
		refused.requireFailure(t, "nothing was sent")
		require.Contains(t, refused.stderr, "publishes the key's stake secret")
	}
	require.Equal(t, "slashed", o.stake("y\ny\n", "burn", key).json(t)["state"])

	own, _ := newKeyFile(t)
	o.stake("y\n", "deposit", own).json(t)
	o.stake("y\ny\n", "burn", own).requireFailure(t, "this wallet owns the stake")
	require.NotContains(t, o.stake("y\n", "deposit", own).stderr, "not your address")
}

func TestTheToolsWorkWithTheReleasedContractAndWarnOfAKeyUnderTwo(t *testing.T) {
	o := newOperator(t)
	key, _ := newKeyFile(t)
	first := o.stake("y\n", "deposit", key)
	require.InDelta(t, 2, first.json(t)["contract_version"], 0)
	require.NotContains(t, first.stderr, "WARNING")
	earlier := o.Address

	hash, err := aetherweave.VerifyingKeysHash(nil)
	require.NoError(t, err)
	o.DeployFirstVersion(contracts.DefaultParameters(hash))
	second := o.stake("y\n", "deposit", key)
	require.InDelta(t, 1, second.json(t)["contract_version"], 0)
	require.Regexp(t, "(?s)used under another contract: "+earlier.Hex()+" on chain 1337.*Send\\?", second.stderr)
	require.Equal(t, "leaving", o.stake("y\n", "unstake", key).json(t)["state"])

	list, err := readEvidence(evidenceFixture)
	require.NoError(t, err)
	o.Deposit(list[0].StakeID)
	slashed := o.run("y\n", "stake", "slash", "--evidence", evidenceFixture, "--contract", o.Address.Hex(), "--wallet", o.wallet, "--json")
	require.Equal(t, "slashed", slashed.json(t)["state"])
	require.Contains(t, slashed.stderr, "for no reward")
}

func TestAKeyOfTheReleaseIsSealedAnewThroughALink(t *testing.T) {
	weak, err := os.ReadFile("../../../../aetherweave/internal/storage/keyfile/testdata/v1-accents.json")
	require.NoError(t, err)
	path, link := file(t, string(weak)), filepath.Join(t.TempDir(), "key.json")
	require.NoError(t, os.Symlink(path, link))
	full, stripped := file(t, "grün-señal\n"), file(t, "grun-senal")
	key := func(command, passwordFile string, more ...string) outcome {
		return run("", append([]string{"key", command, "--key", link, "--password-file", passwordFile, "--json"}, more...)...)
	}

	before := key("show", full).json(t)
	require.Equal(t, "weak", before["sealing"])
	key("reseal", full, "--new-password-file", file(t, "\x7f")).requireFailure(t, "only control characters")
	unchanged, err := os.ReadFile(path)
	require.NoError(t, err)
	require.Equal(t, weak, unchanged)

	before["sealing"] = "encrypted"
	require.Equal(t, before, key("reseal", full).json(t))
	run("", "key", "show", "--key", path, "--password-file", stripped).requireFailure(t, "wrong passphrase")
	files, err := os.ReadDir(filepath.Dir(path))
	require.NoError(t, err)
	require.Len(t, files, 1)

	// If the full text had been the typing error, the right passphrase would still open the kept file.
	kept := run("", "key", "show", "--key", link+".weak", "--password-file", stripped, "--json").json(t)
	require.Equal(t, before["stake_id"], kept["stake_id"])
}
