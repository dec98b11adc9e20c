// Command bench measures a node's round beside the paper's method. docs/performance.md explains
// each figure.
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
	paperSize = 10_000
	// Below these, the script's responses would not fit their limits, or its calls their round.
	minStakers = 2500
	minRound   = 10 * time.Second
)

// figures are the results by name.
type figures map[string]float64

func main() {
	log.SetFlags(log.Ltime)
	if os.Getenv(subjectVariable) != "" {
		check(runSubject())
		return
	}
	out := flag.String("out", "build/bench.json", "where to write the figures")
	stakers := flag.Int("n", paperSize, "stakers; the baseline is measured only at 10000")
	roundLength := flag.Duration("round", 2*time.Minute, "the length of the measured rounds")
	syncOnly := flag.Bool("sync-only", false, "measure only the follower's first sync and restart")
	profile := flag.String("profile", "", "write the warm round's CPU profile to this file")
	flag.Parse()
	if *stakers < minStakers || *roundLength < minRound {
		log.Fatalf("-n must be at least %d, and -round at least %s", minStakers, minRound)
	}

	results := figures{"n": float64(*stakers)}
	check(measure(results, *stakers, *roundLength, *syncOnly, *profile))
	for _, name := range slices.Sorted(maps.Keys(results)) {
		results[name] = math.Round(results[name]*1000) / 1000
		fmt.Printf("%-36s %12.10g\n", name, results[name])
	}
	data, err := json.MarshalIndent(results, "", "  ")
	check(err)
	check(os.MkdirAll(filepath.Dir(*out), 0o750))
	check(os.WriteFile(*out, append(data, '\n'), 0o600))
}

func measure(results figures, stakers int, roundLength time.Duration, syncOnly bool, profile string) error {
	log.Printf("depositing %d stakes", stakers)
	ids, netPks := stakeIDs(stakers)
	chain, err := newChain(ids, roundLength, results)
	if err != nil {
		return err
	}
	spec := subjectSpec{RPC: chain.url, RoundLength: roundLength, Profile: profile}
	if syncOnly {
		return measureSync(spec, results)
	}

	f, err := provenFixture(ids, netPks)
	if err != nil {
		return err
	}
	if err := measureRounds(spec, f, results); err != nil || stakers != paperSize {
		return err
	}
	if err := measureBaseline(f, results); err != nil {
		return err
	}
	crypto, total := results["baseline_crypto_s"], results["baseline_crypto_s"]+results["plain_transport_s"]
	results["round_crypto_cold"], results["round_crypto_warm"] = crypto/results["cold_crypto_s"], crypto/results["warm_crypto_s"]
	results["round_total"], results["round_total_warm"] = total/results["cold_total_s"], total/results["warm_total_s"]
	return chain.measureRemovals(results)
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
