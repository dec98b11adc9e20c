package parts

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/field"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/zk"
	"github.com/aetherweave/aetherweave/aetherweave/internal/storage/journal"
	"github.com/aetherweave/aetherweave/internal/foundation/base/durable"
)

const lifeVariable = "AETHERWEAVE_TEST_LIFE"

// The steps between choosing recipients and sending.
var steps = []string{"chosen", "temporary file torn", "temporary file written", "journalled", "proving", "proved", "one request sent"}

// life is one run of a process, which SIGKILL ends.
type life struct {
	Journal string
	Start   wire.Round
	Round   wire.Round
	Seed    uint64
	DieAt   string
}

func TestMain(m *testing.M) {
	if spec := os.Getenv(lifeVariable); spec != "" {
		var l life
		if err := json.Unmarshal([]byte(spec), &l); err != nil {
			panic(err)
		}
		l.live()
	}
	os.Exit(m.Run())
}

func (l life) live() {
	die := func() {
		_ = syscall.Kill(os.Getpid(), syscall.SIGKILL)
		select {}
	}
	reach := func(step string) {
		if step == l.DieAt {
			die()
		}
	}
	random, secret := rand.New(rand.NewPCG(l.Seed, 0)), keys.Derive(keys.Master{1})
	params := core.Params{Network: wire.NetworkID(field.FromUint64(1)), RoundLength: 2 * time.Minute}
	j, err := journal.Open(journal.Config{Path: l.Journal, Params: params, Key: secret.NetPk(), Write: func(path string, data []byte) error {
		_ = os.WriteFile(path+".tmp", data[:random.IntN(len(data))], 0o600)
		reach("temporary file torn")
		_ = os.WriteFile(path+".tmp", data, 0o600)
		reach("temporary file written")
		err := durable.Replace(path, data)
		reach("journalled")
		if l.DieAt == "proving" {
			time.AfterFunc(time.Duration(random.IntN(100))*time.Millisecond, die)
		}
		return err
	}}, params.RoundStart(l.Start))
	if err != nil {
		panic(err)
	}

	plan := core.Plan{Round: l.Round, Size: core.NewSize(4, 4), Calls: []core.Call{{To: keys.NetPk(field.FromUint64(l.Seed))}, {}}}
	reach("chosen")
	issuer := &Issuer{Secret: secret, System: zk.Development(), Network: params.Network, Journal: j}
	if credentials, err := issuer.Issue(plan, nil); err == nil {
		reach("proved")
		fmt.Printf("%d %x\n", credentials[0].Commit.Round, credentials[0].Commit.ReqCom)
	}
	die()
}

func TestNoCrashGivesARoundTwoCommitments(t *testing.T) {
	const crashes, livesPerRound = 210, 7
	random, path := rand.New(rand.NewPCG(1, 1)), filepath.Join(t.TempDir(), "journal")
	sent := map[string]map[string]bool{}
	for i := range crashes {
		// Every life of a round starts with its clock far behind, so that only the file can stop it.
		l := life{Journal: path, Start: 1000, Round: wire.Round(2000 + i/livesPerRound), Seed: uint64(i), DieAt: steps[random.IntN(len(steps))]}
		spec, err := json.Marshal(l)
		require.NoError(t, err)
		child := exec.CommandContext(t.Context(), os.Args[0])
		child.Env = append(os.Environ(), lifeVariable+"="+string(spec))
		output, err := child.Output()
		require.ErrorContains(t, err, "signal: killed")

		for lines := bufio.NewScanner(bytes.NewReader(output)); lines.Scan(); {
			round, reqCom, _ := bytes.Cut(lines.Bytes(), []byte(" "))
			if sent[string(round)] == nil {
				sent[string(round)] = map[string]bool{}
			}
			sent[string(round)][string(reqCom)] = true
			require.Len(t, sent[string(round)], 1, "life %d: %+v", i, l)
		}
	}
	require.NoFileExists(t, path+".damaged")
	require.GreaterOrEqual(t, len(sent), 3, "too few lives got as far as sending")
	t.Logf("%d crashes over %d rounds, %d of which had a commitment sent", crashes, crashes/livesPerRound, len(sent))
}
