package cli

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/internal/application/service/statusapi"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/endpoint"
)

func statusCommand() *cli.Command {
	return &cli.Command{
		Name: "status", Usage: "show a running node's tables, stake and alarm", Action: showStatus,
		Flags: []cli.Flag{&cli.StringFlag{Name: "url", Usage: "the node's status `URL`", Value: "http://127.0.0.1:3600"}},
	}
}

func readStatus(c *cli.Context, location string) (status statusapi.Status, err error) {
	base, err := endpoint.ParseBase(location, "/aetherweave/v1")
	if err == nil {
		status, err = statusapi.Get[statusapi.Status](c.Context, base.URL(statusapi.StatusPath))
	}
	if err != nil {
		return status, fmt.Errorf("cannot read the node's status: %w", err)
	}
	return status, nil
}

func showStatus(c *cli.Context) error {
	s, err := readStatus(c, c.String("url"))
	if err != nil {
		return err
	}
	pick := func(set bool, yes, no string) string {
		if set {
			return yes
		}
		return no
	}
	rows := []row{
		{"Discovery", s.Discovery + pick(s.Protected, ", protected", ", UNPROTECTED: the current stake root is not known")},
		{"Round", fmt.Sprintf("%d, in stake epoch %d with %d stakers", s.Round, s.Epoch, s.Stakers)},
		{"Contract", pick(s.ContractVersion > 0, fmt.Sprint("version ", s.ContractVersion), "version not known")},
		{"Stake", s.Stake + pick(s.Requesting, "", pick(s.Bootnode, " (a bootnode needs none)", " (asking as a guest)"))},
		{"Takes dials", pick(s.TakesDials, "yes", "no: nobody has called lately")},
		{"Tables", fmt.Sprintf("%d gossip, %d private", s.GossipTable, s.PrivateTable)},
		{"Overlay", fmt.Sprintf("%d peers, %d keys denied", s.Overlay, s.Denied)},
		{"Peers", fmt.Sprintf("%d overlay, %d subnet, %d fallback, %d with a reservation, %d stranger%s",
			s.Peers.Slot, s.Peers.Subnet, s.Peers.Fallback, s.Peers.Claimant, s.Peers.Stranger,
			pick(s.UsesStrangers, "; SYNCING FROM STRANGERS, since no chosen peer can serve it", ""))},
		{"Last round", fmt.Sprintf("heard %.0f%% of the expected records%s", 100*s.SliceRatio, pick(s.Flagged, " (flagged)", ""))},
		{"Alarm", pick(s.Alarm, strings.TrimSpace("RAISED "+s.AlarmCause), "quiet")},
		{"Contact", s.Contact},
	}
	if s.Reference != "" {
		rows = append(rows, row{"Reference API", string(s.Reference)})
	}
	rows = append(rows, budgetRows(s.Budgets)...)
	for _, area := range slices.Sorted(maps.Keys(s.Problems)) {
		rows = append(rows, row{"Problem", s.Problems[area]})
	}
	return report(c, s, rows...)
}

// budgetRows has a row for each budget that a peer has exceeded.
func budgetRows(budgets statusapi.Budgets) (rows []row) {
	for input, budget := range budgets.All() {
		for payer, excess := range budget.All() {
			if excess != (statusapi.Excess{}) {
				rows = append(rows, row{"Over budget", fmt.Sprintf("%s from %s: %d dropped, %.0f s waited", input, payer, excess.Dropped, excess.WaitedSeconds)})
			}
		}
	}
	return rows
}
