// Package kurtosis tests the Starlark beside it.
package kurtosis

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/contracts"
	"github.com/aetherweave/aetherweave/contracts/genesis"
	"github.com/aetherweave/aetherweave/internal/application/rig/devnetspec"
	"github.com/aetherweave/aetherweave/internal/application/rig/kurtosistest"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/evm"
)

func run(t *testing.T, arguments string) *kurtosistest.Recording {
	recording, err := kurtosistest.Run(".", arguments)
	require.NoError(t, err)
	return recording
}

// mounted returns the file that a participant's flag names, or nothing if it lacks the flag.
func mounted(t *testing.T, r *kurtosistest.Recording, p kurtosistest.Participant, flag string) string {
	for _, param := range p.ExtraParams {
		if path, ok := strings.CutPrefix(param, "--"+flag+"="); ok {
			require.Equal(t, filepath.Base(path), p.ExtraMounts[filepath.Dir(path)])
			require.NotEmpty(t, r.ExtraFiles[filepath.Base(path)])
			return r.ExtraFiles[filepath.Base(path)]
		}
	}
	return ""
}

func TestEachRoleGetsItsImageKeysAndFlags(t *testing.T) {
	r := run(t, `{"nodes": 3, "cheaters": 1, "stock": 2, "seed_mode": "full"}`)
	alloc, err := r.Alloc()
	require.NoError(t, err)
	var images []string
	var validators []int
	for i, p := range r.Participants {
		images, validators = append(images, p.CLImage[strings.LastIndex(p.CLImage, "/")+1:]), append(validators, p.ValidatorCount)
		require.Equal(t, []string{"geth", "prysm"}, []string{p.ELType, p.CLType})
		require.Contains(t, p.VCImage, "prysm/validator:v6.1.4")
		require.Equal(t, i == 0, slices.Contains(p.ExtraParams, "--bootstrap-node="))
		require.Equal(t, i < 4, slices.Contains(p.ExtraParams, "--discovery=hybrid") && slices.Contains(p.ExtraParams, "--aetherweave-seed-mode=full"))
		require.Equal(t, i < 4, slices.Contains(p.ExtraParams, "--aetherweave-allow-readable-key"))
		for _, param := range p.ExtraParams {
			require.Regexp(t, `^--[\w=/.-]+$`, param, "the launcher joins them for a shell, unquoted")
		}
		wallet := mounted(t, r, p, "aetherweave-wallet")
		if i < 3 {
			key, err := crypto.HexToECDSA(wallet)
			require.NoError(t, err)
			require.Positive(t, alloc[crypto.PubkeyToAddress(key.PublicKey)].Balance.Sign())
		} else {
			require.Empty(t, wallet)
		}
	}
	require.Equal(t, []string{"beacon-chain:local", "beacon-chain:local", "beacon-chain:local", "cheater-beacon-chain:local", "beacon-chain:v6.1.4", "beacon-chain:v6.1.4"}, images)
	require.Equal(t, []int{64, 64, 64, 0, 0, 0}, validators)
	for _, text := range r.ExtraFiles {
		require.NotContains(t, text, "{{", "they are read as Go templates")
	}
	require.Contains(t, r.Printed[0], strings.ToLower(genesis.Address().Hex()))
}

func TestMonitoringNamesOurDashboardsByAnAbsoluteLocator(t *testing.T) {
	r := run(t, `{}`)
	require.Equal(t, []string{"prometheus", "grafana"}, r.AdditionalServices)
	manifest, err := os.ReadFile("kurtosis.yml")
	require.NoError(t, err)
	name, dir := filepath.Split(r.GrafanaParams.AdditionalDashboards[0])
	require.Contains(t, string(manifest), "name: "+filepath.Clean(name)+"\n")
	require.FileExists(t, filepath.Join(dir, "aetherweave.json"))
	require.Empty(t, run(t, `{"monitoring": false}`).AdditionalServices)
}

// The package patches code and replays storage. Running the constructor and the deposits must agree.
func TestTheGenesisIsWhatTheEVMWouldMakeOfTheNodesKeys(t *testing.T) {
	for _, c := range []struct{ nodes, round, s int }{{1, 1, 2}, {5, 24, 4}, {128, 86400, 255}} {
		r := run(t, fmt.Sprintf(`{"nodes": %d, "round_seconds": %d, "s": %d}`, c.nodes, c.round, c.s))
		require.Less(t, len(r.NetworkParams.PrefundedAccounts), 128<<10, "it travels in an environment variable")
		alloc, err := r.Alloc()
		require.NoError(t, err)
		machine, err := evm.New(uint64(time.Now().Unix()))
		require.NoError(t, err)
		machine.Load(alloc)
		contract, err := contracts.NewStakingCaller(genesis.Address(), machine)
		require.NoError(t, err)

		var stakes []genesis.Stake
		for _, p := range r.Participants {
			path := filepath.Join(t.TempDir(), "key.json")
			require.NoError(t, os.WriteFile(path, []byte(mounted(t, r, p, "aetherweave-key")), 0o600))
			key, err := aetherweave.LoadKey(path, "")
			require.NoError(t, err)
			stake, err := contract.StakeOf(nil, key.StakeID().Big())
			require.NoError(t, err)
			require.Contains(t, alloc, stake.Owner)
			stakes = append(stakes, genesis.Stake{ID: key.StakeID(), Owner: stake.Owner})
		}
		commitment, err := contract.GetCommitment(nil)
		require.NoError(t, err)
		require.EqualValues(t, c.nodes, commitment.Stakers)

		deployed, err := contract.Parameters(nil)
		require.NoError(t, err)
		parameters, err := devnetspec.Parameters(uint32(c.round), uint8(c.s))
		require.NoError(t, err)
		want, err := genesis.Alloc(parameters, time.Unix(int64(deployed.StartTime)+int64(parameters.EpochLength), 0), stakes)
		require.NoError(t, err)
		for address, account := range want {
			got := alloc[address]
			require.Equal(t, common.Bytes2Hex(account.Code), common.Bytes2Hex(got.Code))
			require.Equal(t, account.Storage, got.Storage)
			require.Equal(t, fmt.Sprint(account.Balance, account.Nonce), fmt.Sprint(got.Balance, got.Nonce))
		}
	}
}

func TestMistakesAreRefusedByName(t *testing.T) {
	for arguments, cause := range map[string]string{
		`{"node": 4}`:                  `unknown argument "node": use nodes, cheaters`,
		`{"participants": []}`:         `unknown argument "participants"`,
		`{"nodes": "4"}`:               `nodes must be of type int, and is "4"`,
		`{"nodes": 0}`:                 "nodes is 0, and must be at least 1",
		`{"s": 1}`:                     "s is 1, and must be from 2 to 255",
		`{"round_seconds": 1.5}`:       "round_seconds must be of type int",
		`{"seed_mode": "secret"}`:      "one of private, full, open",
		`{"nodes": 1, "cheaters": 1}`:  "a cheater needs two other stakers",
		`{"validators_per_node": 1}`:   "at least 64",
		`{"nodes": 100000}`:            "generate -stakes 100000",
		`{"monitoring": "false"}`:      "monitoring must be of type bool",
		`{"stock": -1, "cheaters": 0}`: "stock is -1",
	} {
		_, err := kurtosistest.Run(".", arguments)
		require.ErrorContains(t, err, cause)
	}
}
