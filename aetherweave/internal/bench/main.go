package main

import (
	"encoding/json"
	"flag"
	"fmt"
	"log"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"time"
)

const (
	paperSize    = 10_000
	defaultRound = 2 * time.Minute
	// Below these, the script's responses would not fit their limits, or its calls their round.
	minStakers = 2500
	minRound   = 10 * time.Second
	// The measured round is far from an epoch's end.
	roundsLeftInEpoch = 1000
)

// figures are the results by name.
type figures map[string]float64

type options struct {
	stakers                          int
	roundLength                      time.Duration
	lean, flood, proveOnly, syncOnly bool
	profile, only, program           string
}

func main() {
	log.SetFlags(log.Ltime)
	if os.Getenv(subjectVariable) != "" {
		check(runSubject())
		return
	}
	var o options
	out := flag.String("out", "build/bench.json", "where to write the figures")
	flag.IntVar(&o.stakers, "n", paperSize, "stakers; the baseline is measured only at 10000")
	flag.DurationVar(&o.roundLength, "round", defaultRound, "the length of the measured rounds")
	flag.BoolVar(&o.lean, "lean", false, "let the node's peers be its slices too, for a third of the proofs")
	flag.BoolVar(&o.flood, "flood", false, "measure rounds with ten times as many forged requests")
	flag.BoolVar(&o.proveOnly, "prove-only", false, "only make the fixture's proofs")
	flag.BoolVar(&o.syncOnly, "sync-only", false, "measure only the follower's first sync and restart")
	flag.StringVar(&o.profile, "profile", "", "write the first round's CPU profile to this file")
	flag.StringVar(&o.only, "only", "", "measure only these of private, private_warm, private_full_quota, forger, guest, latency, cold, warm, headers, plain, junk, growth and gas")
	flag.StringVar(&o.program, "program", "", "measure only the memory of this binary's 'node' command, over many rounds")
	flag.Parse()
	if o.stakers < minStakers || o.roundLength < minRound {
		log.Fatalf("-n must be at least %d, and -round at least %s", minStakers, minRound)
	}

	results := figures{"n": float64(o.stakers)}
	if check(measure(results, o)); o.proveOnly {
		return
	}
	for _, name := range slices.Sorted(maps.Keys(results)) {
		results[name] = math.Round(results[name]*1000) / 1000
		fmt.Printf("%-36s %12.10g\n", name, results[name])
	}
	data, err := json.MarshalIndent(results, "", "  ")
	check(err)
	check(os.MkdirAll(filepath.Dir(*out), 0o750))
	check(os.WriteFile(*out, append(data, '\n'), 0o600))
}

func measure(results figures, o options) (err error) {
	ids, netPks := stakeIDs(o.stakers)
	if o.program != "" {
		return measureProgram(o, ids, netPks, results)
	}
	if o.syncOnly && o.proveOnly {
		return nil
	}
	var f *fixture
	if !o.syncOnly {
		if f, err = provenFixture(ids, netPks, o.lean); err != nil || o.proveOnly {
			return err
		}
	}
	baseline := o.stakers == paperSize && !o.lean && !o.flood && !o.syncOnly
	if baseline {
		if err := measureModels(results, o); err != nil {
			return err
		}
	}
	log.Printf("depositing %d stakes", o.stakers)
	chain, err := newChain(ids, o.roundLength, round+roundsLeftInEpoch, results)
	if err != nil {
		return err
	}
	spec := subjectSpec{RPC: chain.url, RoundLength: o.roundLength, Lean: o.lean, Flood: o.flood, Passes: o.passes(), Profile: o.profile}
	if o.syncOnly {
		return measureSync(spec, results)
	}
	spec.Plain = baseline && o.wants(plainPass)
	if err := measureRounds(spec, f, netPks, results); err != nil || !baseline {
		return err
	}
	if err := measureBaseline(f, results); err != nil {
		return err
	}
	results.compare()
	if !o.wants("gas") {
		return nil
	}
	return chain.measureRemovals(results)
}

// measureModels needs no node.
func measureModels(results figures, o options) error {
	if o.wants("junk") {
		if err := measureJunk(results); err != nil {
			return err
		}
	}
	if !o.wants("growth") {
		return nil
	}
	return measureGrowth(results)
}

// compare adds baseline ÷ ours and misuse ÷ none, for what has been measured.
func (f figures) compare() {
	crypto := f["baseline_crypto_s"]
	total := 0.0
	if plain, measured := f["plain_transport_s"]; measured {
		total = crypto + plain
	}
	divide := func(name string, baseline float64, ours string) {
		if baseline > 0 && f[ours] > 0 {
			f[name] = baseline / f[ours]
		}
	}
	divide("guest_factor", f["round_bytes_guest"], "round_bytes_private")
	divide("round_crypto_cold", crypto, "cold_crypto_s")
	divide("round_crypto_warm", crypto, "warm_crypto_s")
	divide("round_total", total, "cold_total_s")
	divide("round_total_warm", total, "warm_total_s")
	divide("round_total_private", total, "private_total_s")
	divide("round_total_private_full_quota", total, "private_full_quota_total_s")
	divide("round_total_private_warm", total, "private_warm_total_s")
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
