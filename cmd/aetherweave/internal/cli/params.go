package cli

import (
	"fmt"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/aetherweave/sim"
)

func paramsCommand() *cli.Command {
	return &cli.Command{Name: "params", Usage: "compute what a choice of parameters gives and costs", Action: showParams, Flags: []cli.Flag{
		&cli.StringFlag{Name: "n", Value: "10000", Usage: "stakers"},
		&cli.Float64Flag{Name: "s", Value: 4, Usage: "a table holds s√n records"},
		&cli.Float64Flag{Name: "alpha", Value: 0.25, Usage: "the adversary's share of the stake"},
		&cli.Float64Flag{Name: "gamma", Value: 0.9, Usage: "the share of the nodes in reach when all is well"},
		&cli.Float64Flag{Name: "theta", Value: 0.75, Usage: "a round is flagged at this share of the expected records"},
		&cli.IntFlag{Name: "degree", Value: 32, Usage: "overlay peers"},
		&cli.DurationFlag{Name: "round-length", Value: 2 * time.Minute, Usage: "for the bandwidth"},
	}}
}

func showParams(c *cli.Context) error {
	n, err := count(c, "n")
	if err != nil {
		return err
	}
	a, err := sim.Analyse(sim.Parameters{
		N: n, S: c.Float64("s"), Alpha: c.Float64("alpha"), Gamma: c.Float64("gamma"), Theta: c.Float64("theta"),
		Degree: c.Int("degree"), RoundLength: c.Duration("round-length"),
	})
	if err != nil {
		return err
	}
	quality := "none is stable"
	if a.Quality > 0 {
		quality = fmt.Sprintf("%.6g; below %.3g it decays", a.Quality, a.QualityThreshold)
	}
	enough := func(degree int) string {
		if degree == 0 {
			return "no degree is enough"
		}
		return fmt.Sprintf("%d is enough", degree)
	}
	err = report(c, a,
		row{"Table size", fmt.Sprintf("%d, with room for %d", a.TableSize, a.TableCapacity)},
		row{"R0", fmt.Sprintf("%.4g", a.R0)},
		row{"Table quality", quality},
		row{"Visibility", fmt.Sprintf("%.4g of the honest nodes hold a given record", a.Visibility)},
		row{"Flag", fmt.Sprintf("at %d records or fewer; theta should lie between %v and %v", a.FlagThreshold, a.Phi, a.Gamma)},
		row{"False alarm", fmt.Sprintf("%.2e for a node and round", a.FalsePositive)},
		row{"Missed partition", fmt.Sprintf("%.2e for a node and round", a.FalseNegative)},
		row{"Isolation", fmt.Sprintf("%.2e for a node at degree %d, if its private seed is known", a.Isolation, a.Degree)},
		row{"Overlay degree", enough(a.OverlayDegree) + " to isolate no node in a million rounds, if private seeds are known"},
		row{"Silent eclipse", fmt.Sprintf("%.2e of the time for a node at degree %d, under the lottery", a.LotteryEclipse, a.Degree)},
		row{"Lottery degree", enough(a.LotteryDegree) + " to eclipse any node for under a millionth of the time"},
		row{"Calls", fmt.Sprintf("about %d in a round when all is well, and at most %d", a.Calls, a.TableSize)},
		row{"Bandwidth", fmt.Sprintf("%.0f kB/s with private seeds, %.0f open, %.0f full", a.Bandwidth["private"]/1000, a.Bandwidth["open"]/1000, a.Bandwidth["full"]/1000)},
		row{"In version 1", fmt.Sprintf("%.0f kB/s with private seeds, if every peer runs release 0.1.0", a.BandwidthInVersion1["private"]/1000)},
		row{"Sweep", fmt.Sprintf("each round refreshes 1/%d of the private table", a.SweepRounds)},
	)
	for _, warning := range a.Warnings {
		note(c, "Warning: %s", warning)
	}
	return err
}
