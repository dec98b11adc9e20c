//go:build long

package aetherweave_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/common"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/application/rig/testchain"
)

func TestACeremonyOfThreeGivesKeysThatRunANetwork(t *testing.T) {
	tools, err := filepath.Abs("../node_modules/.bin")
	require.NoError(t, err)
	t.Setenv("PATH", tools+":"+os.Getenv("PATH"))
	path, err := exec.CommandContext(t.Context(), "../circuits/dev-ptau.sh").Output()
	require.NoError(t, err)
	ptau, dir, keys := strings.TrimSpace(string(path)), t.TempDir(), t.TempDir()
	ceremony := func(succeeds bool, args ...string) string {
		args = append(args, "--allow-unpinned-ptau")
		output, err := exec.CommandContext(t.Context(), "../circuits/ceremony.sh", args...).CombinedOutput()
		require.Equal(t, succeeds, err == nil, string(output))
		return string(output)
	}

	require.Contains(t, ceremony(false, "start", dir, "ceremony_test.go"), "will not do")
	ceremony(true, "start", dir, ptau)
	require.Contains(t, ceremony(false, "start", dir, ptau), "already holds a ceremony")
	require.Contains(t, ceremony(false, "install", dir, ptau, keys), "has had no contribution")
	var published []string
	for _, name := range []string{"first", "second party", "third"} {
		published = append(published, regexp.MustCompile(`[0-9a-f]{128}`).FindAllString(ceremony(true, "contribute", dir, name), -1)...)
	}
	require.Len(t, published, 6)
	transcript := ceremony(true, "install", dir, ptau, keys)
	t.Log(transcript)
	for _, want := range append(published, "second party") {
		require.Contains(t, transcript, want)
	}

	require.Contains(t, ceremony(true, "check", keys, ptau, published[2], published[3]), "is in both keys")

	// One circuit's key, passed off as the other's.
	require.NoError(t, os.Rename(filepath.Join(dir, "share.zkey"), filepath.Join(dir, "stake.zkey")))
	require.NoError(t, os.Symlink("stake.zkey", filepath.Join(dir, "share.zkey")))
	require.Contains(t, ceremony(false, "verify", dir, ptau), "stake.zkey")

	net := newNetwork(t, 3)
	parameters, ids := testParameters(t, 1), []common.Hash{}
	parameters.VerifyingKeysHash, err = aetherweave.KeysHash(os.DirFS(keys))
	require.NoError(t, err)
	for _, m := range net.members {
		ids = append(ids, m.cfg.Key.StakeID())
	}
	chain := testchain.New(t, parameters, net.genesis, ids...)
	for _, m := range net.members {
		m.cfg.Chain = posingAsMainnet{chain.RPC}
		_, err := aetherweave.New(t.Context(), m.cfg, m.options...)
		require.ErrorContains(t, err, "wrong proving keys")
		m.cfg.ProvingKeys = os.DirFS(keys)
	}
	net.start(net.members...)
	net.converge(net.members...)
	require.NotContains(t, net.members[0].log.String(), "names the verifying keys alone")

	// No audit can see this alteration. A contract that names the proving keys refuses it, and with one of 0.1.0 the
	// node can only warn.
	zkey, err := os.ReadFile(filepath.Join(keys, "share.zkey"))
	require.NoError(t, err)
	zkey[len(zkey)-1]++
	require.NoError(t, os.WriteFile(filepath.Join(keys, "share.zkey"), zkey, 0o600))
	m := net.add(aetherweave.GenerateKey())
	m.cfg.Chain, m.cfg.ProvingKeys = chain.RPC, os.DirFS(keys)
	_, err = aetherweave.New(t.Context(), m.cfg, m.options...)
	require.ErrorContains(t, err, "a file has been altered")

	parameters.VerifyingKeysHash, err = aetherweave.VerifyingKeysHash(os.DirFS(keys))
	require.NoError(t, err)
	chain.DeployFirstVersion(parameters)
	m.cfg.Contract = chain.Address
	net.start(m)
	require.Contains(t, m.log.String(), "names the verifying keys alone")
}
