package aetherweave_test

import (
	"io/fs"
	"math/big"
	"os"
	"path/filepath"
	"testing"
	"testing/fstest"

	"github.com/ethereum/go-ethereum/common"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/circuits"
)

func TestNodesRunUnderTheContractOfVersion1AndWarnOfAKeyThatRanUnderAnother(t *testing.T) {
	t.Parallel()
	net := newNetwork(t, 2)
	reused, fresh := net.members[0], net.members[1]
	net.start(net.members...)
	net.converge(net.members...)
	require.Equal(t, 2, reused.Status().ContractVersion)
	reused.stop()
	fresh.stop()

	parameters := testParameters(t, 1)
	var err error
	parameters.VerifyingKeysHash, err = aetherweave.VerifyingKeysHash(nil)
	require.NoError(t, err)
	net.chain.DeployFirstVersion(parameters)
	net.chain.Deposit(reused.cfg.Key.StakeID(), fresh.cfg.Key.StakeID())
	net.advance(2 * epochRounds * net.roundLength)
	net.chain.MineAt(net.time())
	reused.cfg.Contract, fresh.cfg.Contract, fresh.cfg.DataDir = net.chain.Address, net.chain.Address, t.TempDir()
	net.start(net.members...)
	net.converge(net.members...)
	require.Equal(t, 1, reused.Status().ContractVersion)
	require.Contains(t, reused.log.String(), "used under another contract")
	require.NotContains(t, fresh.log.String(), "used under another contract", "nothing is left that could show it")
}

func TestAlteredDevelopmentKeysAreRefusedUnderAnyContract(t *testing.T) {
	ceremony := fstest.MapFS{}
	for _, name := range []string{"stake.zkey", "share.zkey", "stake.vkey.json", "share.vkey.json"} {
		data, err := fs.ReadFile(circuits.Artifacts(), name)
		require.NoError(t, err)
		ceremony[name] = &fstest.MapFile{Data: data}
	}
	_, err := aetherweave.KeysHash(ceremony)
	require.NoError(t, err)
	zkey := ceremony["share.zkey"].Data
	zkey[len(zkey)-1]++
	_, err = aetherweave.VerifyingKeysHash(ceremony)
	require.ErrorContains(t, err, "has been altered")
}

func TestNetworksFormatVersion1OpensAndIsOneKeysOwn(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS("testdata/networks-v1")))
	path := filepath.Join(dir, "key.json")
	key, err := aetherweave.LoadKey(path, "")
	require.NoError(t, err)
	used, other := common.Address{19: 0xaa}, common.Address{19: 0xbb}
	require.Empty(t, key.ReuseWarning(big.NewInt(1337), used, dir))
	require.Contains(t, key.ReuseWarning(big.NewInt(1), used, dir), "on chain 1337")
	require.NoError(t, key.NoteNetwork(big.NewInt(1337), other))
	require.Contains(t, key.ReuseWarning(big.NewInt(1337), used, dir), other.Hex())

	require.NoError(t, os.Remove(path))
	require.NoError(t, aetherweave.GenerateKey().Save(path, ""))
	successor, err := aetherweave.LoadKey(path, "")
	require.NoError(t, err)
	require.Empty(t, successor.ReuseWarning(big.NewInt(1), used, dir))
	require.ErrorContains(t, key.Reseal(path, "passphrase"), "is not this key's file")
}

func TestResealingKeepsTheLockBetweenContainers(t *testing.T) {
	path := filepath.Join(t.TempDir(), "key.json")
	key := aetherweave.GenerateKey()
	require.NoError(t, key.Save(path, ""))
	require.NoError(t, os.Chmod(path, 0o400))
	before, err := os.Stat(path)
	require.NoError(t, err)
	require.NoError(t, key.Reseal(path, "passphrase"))

	after, err := os.Stat(path)
	require.NoError(t, err)
	require.True(t, os.SameFile(before, after), "a running node's lock is on the inode")
	require.Equal(t, before.Mode(), after.Mode())
	_, err = aetherweave.LoadKey(path, "passphrase")
	require.NoError(t, err)
	require.NoFileExists(t, path+".resealed")
}
