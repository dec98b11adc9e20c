package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/cmd/aetherweave/internal/standalone"
	"github.com/aetherweave/aetherweave/internal/application/service/statusapi"
	"github.com/aetherweave/aetherweave/internal/foundation/base/owner"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/endpoint"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
)

func doctorCommand() *cli.Command {
	return &cli.Command{
		Name: "doctor", Usage: "say what keeps a node from working, from a running node's status, the flags of 'node', or either program's config file", Action: runDoctor,
		Flags: append(nodeCommand().Flags,
			&cli.StringFlag{Name: "url", Usage: "a running node's status `URL`, to check only that node", DefaultText: "that of --status-port, unless a node's flags are given"},
			&cli.StringFlag{Name: "jwt-secret", Usage: "the engine API's secret `FILE`, for a config file of beacon-chain", DefaultText: "jwt.hex beside that file"},
		),
	}
}

type check struct {
	Name   string `json:"name"`
	OK     bool   `json:"ok"`
	Advice string `json:"advice"`
	// Detail says what a check that passed has seen.
	Detail string `json:"detail,omitempty"`
}

// checkOfArea maps the area of a problem in a node's status to the check that the problem fails. An area that is not
// listed becomes a check of its own.
var checkOfArea = map[string]string{
	"chain": "endpoint", "logs": "endpoint", "rpc": "endpoint", "stake_proof": "contract", "twin": "key", "commit": "key", "slashed": "stake",
	"calls": "contacts", "reachability": "address",
}

func runDoctor(c *cli.Context) error {
	examined, err := examine(c)
	if err != nil {
		return err
	}
	checks := summarize(examined.findings)
	rows := []row{{"Examined", examined.subject}}
	failed := 0
	for _, check := range checks {
		verdict := "ok      " + check.Detail
		if !check.OK {
			verdict = "FAILED  " + check.Advice
			failed++
		}
		rows = append(rows, row{check.Name, strings.TrimSpace(verdict)})
	}
	var fault error
	if failed > 0 {
		fault = reportedError{failf(codeChecksFailed, "%d of %d checks failed", failed, len(checks))}
	}
	result := struct {
		Examined string   `json:"examined"`
		Checks   []check  `json:"checks"`
		Error    *failure `json:"error,omitempty"`
	}{examined.subject, checks, failureOf(fault)}
	return cmp.Or(report(c, result, rows...), fault)
}

// summarize merges the findings of each name into one check. The check reports the first problem, because the others
// tend to follow from it.
func summarize(findings []aetherweave.Finding) (checks []check) {
	for _, finding := range findings {
		i := slices.IndexFunc(checks, func(c check) bool { return c.Name == finding.Name })
		if i < 0 {
			i = len(checks)
			checks = append(checks, check{Name: finding.Name, OK: true, Detail: finding.Detail})
		}
		if finding.Problem != nil && checks[i].OK {
			checks[i] = check{Name: finding.Name, Advice: strings.ReplaceAll(endpoint.Redact(finding.Problem).Error(), "\n", "; ")}
		}
	}
	return checks
}

// examineConfiguration checks a node's settings, whether or not the node is running. If beacon is nil, the settings are
// those of 'aetherweave node'.
func examineConfiguration(c *cli.Context, beacon *beaconConfig) (examination, error) {
	if _, err := newNodeLog(c, io.Discard); err != nil {
		return examination{}, err
	}
	cfg, err := readNodeConfig(c, slog.New(slog.DiscardHandler))
	if err != nil {
		return examination{}, err
	}
	program := "'aetherweave node'"
	if beacon != nil {
		program = "beacon-chain"
		if len(givenEndpoints(c)) == 0 {
			cfg.Dial = beacon.dialEngine(c)
		}
	}
	subject := fmt.Sprintf("the settings of %s, with the contract %s and the key %s", program, cfg.Node.Contract, nodeFlags.KeyPath(c, &cfg.Settings))
	var keyFault error
	if cfg.Node.Key, keyFault = nodeFlags.OpenKey(c, &cfg.Settings); keyFault != nil {
		// The other checks need a key, and any key will do.
		cfg.Node.Key = aetherweave.GenerateKey()
	}
	if errors.Is(keyFault, fs.ErrNotExist) {
		keyFault = fmt.Errorf("%w: make one with 'aetherweave key new'", keyFault)
	}
	status, statusFault := readStatus(c, cfg.StatusAddress)
	running := statusFault == nil && strings.HasSuffix(status.Contact, "/"+cfg.Node.Key.NetPk().PeerID().String())
	findings, err := standalone.Examine(c.Context, cfg, running || statusFault == nil && keyFault != nil)
	if err != nil {
		return examination{}, err
	}
	if cfg.Bootnode {
		excuseBootnode(findings)
	}
	if keyFault != nil {
		replace(findings, "key", keyFault)
		replace(findings, "stake", errors.New("this cannot be checked until the key has passed"))
	}
	findings = append(findings, aetherweave.Finding{Name: "key", Problem: checkAccess(c.String("datadir"), nodeFlags.KeyPath(c, &cfg.Settings))})
	if running {
		subject += ", and the node that runs it at " + cfg.StatusAddress
		findings = append(findings, problemsIn(status)...)
	}
	return examination{subject, findings}, nil
}

// excuseBootnode turns the finding that the key has no stake into a pass, because a bootnode needs none.
func excuseBootnode(findings []aetherweave.Finding) {
	for i, finding := range findings {
		if errors.Is(finding.Problem, staking.ErrNoStake) {
			findings[i] = aetherweave.Finding{Name: finding.Name, Detail: "a bootnode needs none"}
		}
	}
}

func replace(findings []aetherweave.Finding, name string, problem error) {
	findings[slices.IndexFunc(findings, func(f aetherweave.Finding) bool { return f.Name == name })].Problem = problem
}

// checkAccess checks that the node's user can read its key and its files. It assumes that the node will run as the
// owner of the data directory.
func checkAccess(dataDir, keyPath string) error {
	info, err := os.Stat(dataDir)
	if err != nil {
		return nil
	}
	ours := filepath.Join(dataDir, "aetherweave")
	paths := []string{ours, keyPath}
	entries, _ := os.ReadDir(ours) // missing until a node has run
	for _, entry := range entries {
		paths = append(paths, filepath.Join(ours, entry.Name()))
	}
	for _, path := range paths {
		if err := owner.CheckReadable(path, owner.Of(info)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}

func examineStatus(status statusapi.Status) []aetherweave.Finding {
	var unread, unstaked, alone error
	if status.Problems["slashed"] == "" {
		unstaked = staking.Advise(status.Stake)
	}
	if status.ContractVersion == 0 {
		unread = errors.New("the node has not read the contract yet: see the endpoint's check")
	}
	// A bootnode may have no contact, and wait to be called.
	if status.GossipTable == 0 && status.Stakers > 1 && !status.Bootnode {
		alone = errors.New("the node knows no other staker yet: give it a contact, or a few rounds")
	}
	findings := []aetherweave.Finding{
		{Name: "endpoint"},
		{Name: "contract", Detail: fmt.Sprintf("version %d has %d stakers", status.ContractVersion, status.Stakers), Problem: unread},
		{Name: "key"},
		{Name: "stake", Detail: "it is " + status.Stake, Problem: unstaked},
		{Name: "contacts", Detail: fmt.Sprintf("the node knows %d stakers", status.GossipTable)},
		{Name: "clock"},
		{Name: "address", Detail: status.Contact},
	}
	if status.Bootnode {
		excuseBootnode(findings)
	}
	return append(append(findings, problemsIn(status)...), aetherweave.Finding{Name: "contacts", Problem: alone})
}

func problemsIn(status statusapi.Status) (findings []aetherweave.Finding) {
	for _, area := range slices.Sorted(maps.Keys(status.Problems)) {
		findings = append(findings, aetherweave.Finding{Name: cmp.Or(checkOfArea[area], area), Problem: errors.New(status.Problems[area])})
	}
	return findings
}
