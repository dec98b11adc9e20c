package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/contracts"
	"github.com/aetherweave/aetherweave/internal/application/rig/testchain"
)

func TestMain(m *testing.M) {
	if os.Getenv("AETHERWEAVE_TEST_CHAT") != "" {
		main()
	}
	os.Exit(m.Run())
}

func TestTwoMembersWhoKnowOnlyAThirdTalkAfterItLeaves(t *testing.T) {
	keys := []*aetherweave.Key{aetherweave.GenerateKey(), aetherweave.GenerateKey(), aetherweave.GenerateKey()}
	keysHash, err := aetherweave.KeysHash(nil)
	require.NoError(t, err)
	p := contracts.DefaultParameters(keysHash)
	p.RoundLength = 2
	chain := testchain.New(t, p, time.Now(), keys[0].StakeID(), keys[1].StakeID(), keys[2].StakeID())

	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	join := func(key *aetherweave.Key, contacts ...string) (*exec.Cmd, io.Writer, *bufio.Scanner, string) {
		dir := t.TempDir()
		require.NoError(t, key.Save(filepath.Join(dir, "key.json"), ""))
		member := exec.CommandContext(ctx, os.Args[0], append([]string{"-rpc", chain.URL, "-contract", chain.Address.Hex(), "-dir", dir}, contacts...)...)
		member.Env = append(os.Environ(), "AETHERWEAVE_TEST_CHAT=1")
		input, err := member.StdinPipe()
		require.NoError(t, err)
		output, err := member.StdoutPipe()
		require.NoError(t, err)
		require.NoError(t, member.Start())
		t.Cleanup(func() { _ = member.Wait() })
		lines := bufio.NewScanner(output)
		require.True(t, lines.Scan())
		return member, input, lines, dir
	}
	introducer, _, announced, _ := join(keys[0])
	_, speaker, _, speakerDir := join(keys[1], announced.Text())
	_, _, heard, _ := join(keys[2], announced.Text())

	require.Eventually(t, func() bool {
		files, _ := filepath.Glob(filepath.Join(speakerDir, "peers-*.json"))
		if len(files) == 0 {
			return false
		}
		remembered, _ := os.ReadFile(files[0])
		return strings.Contains(string(remembered), keys[2].NetPk().String())
	}, 2*time.Minute, 100*time.Millisecond)
	require.NoError(t, introducer.Process.Kill())

	go func() {
		for ctx.Err() == nil {
			fmt.Fprintln(speaker, "hello")
			time.Sleep(200 * time.Millisecond)
		}
	}()
	require.True(t, heard.Scan())
	require.Contains(t, heard.Text(), `"hello"`)
}
