package cli

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/aetherweave/sim"
)

const simProgressInterval = 2 * time.Second

func simCommand() *cli.Command {
	command := &cli.Command{Name: "sim", Usage: "simulate a network of the real core, and plot the result"}
	var all []string
	for _, scenario := range sim.Scenarios() {
		if scenario.Name != "search" && scenario.Name != "twins" {
			all = append(all, scenario.Name)
		}
		command.Subcommands = append(command.Subcommands, &cli.Command{
			Name: scenario.Name, Usage: scenario.Summary, Flags: simFlags(scenario.Name),
			Action: func(c *cli.Context) error { return simulate(c, scenario.Name) },
		})
	}
	command.Subcommands = append(command.Subcommands, &cli.Command{
		Name: "all", Usage: "every scenario but search and twins, which at the paper's size takes an hour", Flags: simFlags("all"),
		Action: func(c *cli.Context) error { return simulate(c, all...) },
	})
	return command
}

func simFlags(scenario string) []cli.Flag {
	const papers = "the paper's"
	switch scenario {
	case "search":
		return searchFlags()
	case "twins":
		return twinsFlags()
	}
	flags := []cli.Flag{
		&cli.StringFlag{Name: "n", Usage: "stakers", DefaultText: "10000, for sybil, alarm and traffic 1000, and for capture 400"},
		&cli.StringFlag{Name: "s", Usage: "a table holds s√n records; slashing takes a list such as 1,2", DefaultText: papers},
		&cli.StringFlag{Name: "alpha", Usage: "the adversary's share of the stake; quality, filtering, sybil and capture take a list", DefaultText: papers},
		&cli.StringFlag{Name: "churn", Usage: "address changes in a round; churn and quality take a list", DefaultText: papers},
		&cli.StringFlag{Name: "rounds", Usage: "rounds of each network", DefaultText: "3 to 6, for quality and filtering until steady, for alarm 10 to 20, and for capture 120"},
		&cli.Uint64Flag{Name: "seed", Value: 1, Usage: "one seed gives one result"},
		runsFlag(),
		&cli.Float64Flag{Name: "loss", Usage: "the chance that a message is lost"},
		&cli.StringFlag{Name: "seed-mode", Usage: "open, private or full", DefaultText: "open, and for sybil, capture, alarm and traffic private"},
		&cli.Float64Flag{Name: "theta", Usage: "a round is flagged at this share of the expected records", DefaultText: papers},
		&cli.BoolFlag{Name: "full-quota", Usage: "nodes go on calling after their slices have filled, as in the paper"},
		&cli.StringFlag{Name: "caches", Usage: "how many nodes fetch through a real cache", DefaultText: "8, and for traffic all"},
		&cli.StringFlag{Name: "out", Value: "aetherweave-sim", Usage: "`DIR` for the JSON, CSV and SVG files, or empty for none"},
	}
	if scenario == "partition" || scenario == "all" {
		flags = append(flags, &cli.Float64Flag{Name: "gamma", Value: 0.9, Usage: "the share of the nodes that is online in the run without a cut"})
	}
	if scenario == "sybil" || scenario == "all" {
		flags = append(flags,
			&cli.StringFlag{Name: "identities", Usage: "the attacker's free identities for each honest node, as a list", DefaultText: "0.25,1,4"},
			&cli.DurationFlag{Name: "discv5", Value: 15 * time.Second, Usage: "how long each discv5 network runs; 0 leaves out this part, which follows no seed"},
		)
	}
	return append(flags, overlayFlags(scenario)...)
}

func runsFlag() cli.Flag {
	return &cli.StringFlag{Name: "runs", Usage: "how many seeds to run, from --seed on; each figure is then their mean, with half of its 95% interval", DefaultText: "1"}
}

func searchFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "alpha", Usage: "the adversary's share of the stake", DefaultText: "0.25"},
		&cli.StringFlag{Name: "trials", Usage: "runs to spend on the search", DefaultText: "2000"},
		&cli.Uint64Flag{Name: "seed", Value: 1, Usage: "one seed gives one result"},
		&cli.StringFlag{Name: "n", Usage: "stakers", DefaultText: "1000"},
		runsFlag(),
		&cli.StringFlag{Name: "degree", Usage: "the victim's overlay peers", DefaultText: "32"},
		&cli.Float64Flag{Name: "nat", Usage: "the `SHARE` of honest nodes that is behind NAT", DefaultText: "none, but the goal of the largest share picks its own"},
		&cli.StringFlag{Name: "replay", Usage: "run one `STRATEGY` that a search has printed"},
		&cli.StringFlag{Name: "out", Value: "aetherweave-sim", Usage: "`DIR` for the JSON and CSV files, or empty for none"},
	}
}

func twinsFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "n", Usage: "stakers", DefaultText: "1000"},
		&cli.StringFlag{Name: "s", Usage: "a table holds s√n records", DefaultText: "4"},
		&cli.StringFlag{Name: "trials", Usage: "cases of each kind", DefaultText: "1000"},
		&cli.Float64Flag{Name: "nat", Usage: "the `SHARE` of stakers that is behind NAT"},
		&cli.StringFlag{Name: "alpha", Usage: "the share of the others that hides a twin from its caller", DefaultText: "0"},
		&cli.StringFlag{Name: "rounds", Usage: "rounds that a case runs on after its last event", DefaultText: "7"},
		&cli.Uint64Flag{Name: "seed", Value: 1, Usage: "one seed gives one result"},
		runsFlag(),
		&cli.StringFlag{Name: "out", Value: "aetherweave-sim", Usage: "`DIR` for the JSON file, or empty for none"},
	}
}

// overlayFlags are for the scenarios that run an overlay.
func overlayFlags(scenario string) []cli.Flag {
	both := []cli.Flag{
		&cli.StringFlag{Name: "degree", Usage: "each node's overlay peers", DefaultText: "32"},
		&cli.Float64Flag{Name: "nat", Usage: "the `SHARE` of honest nodes that takes neither heartbeats nor dials"},
		&cli.Float64Flag{Name: "link-rounds", Value: 30, Usage: "an honest link's mean life, in `ROUNDS`"},
	}
	capture := []cli.Flag{
		&cli.Float64Flag{Name: "accept", Value: 1, Usage: "the `SHARE` of honest nodes that takes dials"},
		&cli.Float64Flag{Name: "idle", Usage: "the `SHARE` of all deposits that the attack adds, and runs no node for"},
		&cli.BoolFlag{Name: "flood", Usage: "the attack fills honest nodes' inbound places, with free keys and with reservations"},
	}
	alarm := []cli.Flag{
		&cli.StringFlag{Name: "attack", Usage: "none, unstake, starve, relay, dials, lull, restart, disguise or idle", DefaultText: "each in turn"},
		&cli.Float64Flag{Name: "offline", Usage: "the `SHARE` of all stakers that is offline"},
		&cli.StringFlag{Name: "outage-rounds", Usage: "how long each of those stays away before another takes its turn, in `ROUNDS`", DefaultText: "for ever"},
		&cli.Float64Flag{Name: "replace", Usage: "the `SHARE` of honest nodes that takes a new key as a stake epoch begins"},
	}
	return map[string][]cli.Flag{
		"capture": slices.Concat(both, capture),
		"alarm":   slices.Concat(both, alarm),
		"all":     slices.Concat(both, capture, alarm),
	}[scenario]
}

func simSettings(c *cli.Context) (s sim.Settings, err error) {
	s = sim.Settings{
		Seed: c.Uint64("seed"), Loss: c.Float64("loss"), SeedMode: c.String("seed-mode"), Theta: c.Float64("theta"), Gamma: c.Float64("gamma"), Discv5: c.Duration("discv5"),
		NAT: c.Float64("nat"), Accept: c.Float64("accept"), LinkRounds: c.Float64("link-rounds"), Idle: c.Float64("idle"), Flood: c.Bool("flood"),
		Attack: c.String("attack"), Offline: c.Float64("offline"), Replay: c.String("replay"), Replace: c.Float64("replace"), FullQuota: c.Bool("full-quota"),
	}
	// Refuse an explicit 0, which package sim would take as a request for the default.
	for _, name := range []string{"theta", "gamma", "accept", "link-rounds"} {
		if c.IsSet(name) && c.Float64(name) == 0 {
			return s, fmt.Errorf("--%s must be above 0", name)
		}
	}
	errs := make([]error, 11)
	s.N, errs[0] = count(c, "n")
	s.Rounds, errs[1] = count(c, "rounds")
	s.S, errs[2] = numbers(c, "s")
	s.Alpha, errs[3] = numbers(c, "alpha")
	s.Churn, errs[4] = counts(c, "churn")
	s.Identities, errs[5] = numbers(c, "identities")
	s.Degree, errs[6] = count(c, "degree")
	s.Caches, errs[7] = count(c, "caches")
	s.Trials, errs[8] = count(c, "trials")
	s.Runs, errs[9] = count(c, "runs")
	s.OutageRounds, errs[10] = count(c, "outage-rounds")
	return s, errors.Join(errs...)
}

func simulate(c *cli.Context, scenarios ...string) error {
	settings, err := simSettings(c)
	if err != nil {
		return err
	}
	// Check the settings and the output directory first, so that a mistake is found before any simulation runs.
	for _, name := range scenarios {
		if err := sim.Check(name, settings); err != nil {
			return err
		}
	}
	if err := prepareDir(c.String("out")); err != nil {
		return fmt.Errorf("--out: %w", err)
	}

	results := map[string]*sim.Result{}
	for _, name := range scenarios {
		settings.Progress = showProgress(c, name)
		if results[name], err = sim.Run(c.Context, name, settings); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		if !c.Bool("json") {
			fmt.Fprintln(c.App.Writer, results[name])
		}
		if err := saveResult(c, results[name]); err != nil {
			return err
		}
	}
	switch {
	case !c.Bool("json"):
		return nil
	case len(scenarios) == 1:
		return writeJSON(c.App.Writer, results[scenarios[0]])
	}
	return writeJSON(c.App.Writer, results)
}

func prepareDir(dir string) error {
	if dir == "" {
		return nil
	}
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return err
	}
	probe, err := os.CreateTemp(dir, ".probe")
	if err != nil {
		return err
	}
	return errors.Join(probe.Close(), os.Remove(probe.Name()))
}

func showProgress(c *cli.Context, scenario string) func(done, total int, step string) {
	started := time.Now()
	shown := started
	return func(done, total int, step string) {
		if time.Since(shown) >= simProgressInterval {
			shown = time.Now()
			note(c, "%s %d/%d after %s: %s", scenario, done, total, time.Since(started).Round(time.Second), step)
		}
	}
}

func saveResult(c *cli.Context, result *sim.Result) error {
	dir := c.String("out")
	if dir == "" {
		return nil
	}
	files, err := result.Files()
	if err != nil {
		return err
	}
	for name, data := range files {
		if err := os.WriteFile(filepath.Join(dir, name), data, 0o644); err != nil { //nolint:gosec // plots are for sharing
			return err
		}
	}
	note(c, "Wrote %d files to %s", len(files), dir)
	return nil
}
