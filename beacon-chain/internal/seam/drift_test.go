package seam

import (
	"crypto/sha256"
	"flag"
	"fmt"
	"go/ast"
	"go/parser"
	"go/printer"
	"go/token"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const pinsFile = "testdata/prysm-functions.txt"

var rewritePins = flag.Bool("rewrite-pins", false, "record the hashes of the Prysm that go.mod names")

// watch selects the functions of Prysm whose behaviour our code copies or relies on, where no other test would see a
// change.
type watch struct {
	// under is a directory or a file.
	under string
	// named matches a function's name, and mentioning its source.
	named, mentioning string
}

var watches = []watch{
	{under: "cmd/beacon-chain/main.go"},
	{under: "beacon-chain/p2p", named: `^(createLocalNode|filterPeer|isPeerAtLimit)$`},
	// Where it listens, and how its slot timers take a clock that is set.
	{under: "beacon-chain/p2p/options.go", named: `^buildOptions$`},
	{under: "time/slots/slotticker.go", named: `^start$`},
	// The subnets that it wants peers on.
	{under: "beacon-chain/sync", named: `^(registerSubscribers|ensurePeers|\w*[sS]ubnetIndices|allDataColumnSubnets|samplingSize)$`},
	// What it does with a batch.
	{under: "beacon-chain/sync/initial-sync/round_robin.go", named: `^(process|validUnprocessed|roundRobinSync)`},
	{under: "beacon-chain/blockchain", named: `^(ReceiveBlock|ReceiveBlockBatch|onBlockBatch|handleDA|areSidecarsAvailable|areDataColumnsAvailable)$`},
	// The rate limits that catchup.Peers mirrors.
	{under: "beacon-chain/sync/rate_limiter.go", named: `^newRateLimiter$`},
	// Where it believes a peer's status, or sends a request.
	{under: "beacon-chain", mentioning: `\.(BestFinalized|BestNonFinalized|HighestEpoch)\(|\.MinimumSyncPeers\b`},
	{under: "beacon-chain/sync", mentioning: `\b(Send\w+Request|FetchDataColumnSidecars)\(`},
	// What each gossip validator does before it checks a signature.
	{under: "beacon-chain/sync", named: `^validate`, mentioning: `pubsub\.ValidationResult`},
}

// hashes returns a line for each function that a watch selects. Comments are left out of the hash.
func (w watch) hashes(t *testing.T, prysm string) (lines []string) {
	named, mentioning := regexp.MustCompile(w.named), regexp.MustCompile(w.mentioning)
	require.NoError(t, filepath.WalkDir(filepath.Join(prysm, w.under), func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") || strings.Contains(path, "/testing/") {
			return err
		}
		files := token.NewFileSet()
		file, err := parser.ParseFile(files, path, nil, parser.SkipObjectResolution)
		require.NoError(t, err)
		for _, declaration := range file.Decls {
			function, ok := declaration.(*ast.FuncDecl)
			if !ok || !named.MatchString(function.Name.Name) {
				continue
			}
			var source strings.Builder
			require.NoError(t, printer.Fprint(&source, files, function))
			if mentioning.MatchString(source.String()) {
				hash := sha256.Sum256([]byte(strings.Join(strings.Fields(source.String()), " ")))
				lines = append(lines, fmt.Sprintf("%s %s %x", strings.TrimPrefix(path, prysm+"/"), function.Name.Name, hash[:8]))
			}
		}
		return nil
	}))
	require.NotEmpty(t, lines, "nothing in Prysm matches %+v", w)
	return lines
}

func TestThePrysmFunctionsThatNoOtherTestCanSeeHaveNotChanged(t *testing.T) {
	prysm, err := exec.CommandContext(t.Context(), "go", "list", "-m", "-f", "{{.Dir}}", "github.com/OffchainLabs/prysm/v6").Output()
	require.NoError(t, err)
	var found []string
	for _, w := range watches {
		found = append(found, w.hashes(t, strings.TrimSpace(string(prysm)))...)
	}
	slices.Sort(found)
	found = slices.Compact(found)
	if *rewritePins {
		require.NoError(t, os.WriteFile(pinsFile, []byte(strings.Join(found, "\n")+"\n"), 0o600))
	}

	pinned, err := os.ReadFile(pinsFile)
	require.NoError(t, err)
	require.Equal(t, strings.Split(strings.TrimSpace(string(pinned)), "\n"), found, "read these changes as beacon-chain/README.md says")
}
