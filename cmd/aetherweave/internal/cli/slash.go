package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ethereum/go-ethereum/common"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/foundation/base/textfile"
	"github.com/aetherweave/aetherweave/internal/foundation/base/units"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
)

func (d *deployment) slashing(summary string, secret common.Hash) action {
	return action{
		summary: summary + d.describeReward(),
		data:    func(stake) []byte { return staking.Slash(secret) },
		done:    func(s stakeState) bool { return s.status == staking.Slashed },
	}
}

// slash implements 'stake slash'. It slashes the first offender in the evidence whose deposit is still in the contract.
func slash(c *cli.Context) error {
	path, err := required(c, "evidence")
	if err != nil {
		return err
	}
	list, err := readEvidence(path)
	if err != nil {
		return failf(codeFile, "evidence %s: %w", path, err)
	}
	address, err := addressOr(c, "contract", list[0].Contract)
	if err != nil {
		return err
	}
	var j job
	if j.deployment, err = openContract(c, address); err != nil {
		return err
	}
	if j.payer, err = loadPayer(c); err != nil {
		return err
	}
	list = append(slices.DeleteFunc(slices.Clone(list), func(e aetherweave.Evidence) bool {
		state, err := j.stateAt(j.at, e.StakeID)
		return err == nil && !state.status.Funded()
	}), list[0]) // if none is left, the contract says why
	if len(list) > 2 {
		note(c, "The file names %d more offenders: run this again for each.", len(list)-2)
	}
	j.stakes = []stake{{id: list[0].StakeID}}
	summary := fmt.Sprintf("slash %s, which committed twice in round %d", list[0].Offender, list[0].Round)
	return j.run(c, j.slashing(summary, list[0].StakeSecret))
}

func readEvidence(path string) (list []aetherweave.Evidence, err error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	text = strings.TrimSpace(text)
	if !strings.HasPrefix(text, "[") {
		text = "[" + text + "]"
	}
	if err := json.Unmarshal([]byte(text), &list); err != nil {
		return nil, err
	}
	if len(list) == 0 {
		return nil, errors.New("it names no offender")
	}
	return list, nil
}

// squatted returns the warning for a stake ID that someone else owns. A pending deposit shows its stake ID, so anyone
// can deposit the same ID first and become its owner.
func squatted(owner common.Address) string {
	return fmt.Sprintf("this stake ID is staked under %s, which is not your address. If that is no other wallet of yours, someone has deposited it first: "+
		"they can unstake it and watch which node goes quiet. Do not run a node on this key. Make a new one and stake that; "+
		"'aetherweave stake burn' destroys their deposit", owner)
}

// burn implements 'stake burn'. It slashes the key's own stake ID, to destroy a deposit that someone else has made
// under it.
func burn(c *cli.Context) error {
	j, err := openJob(c)
	if err != nil {
		return err
	}
	own := j.stakes[0]
	state, err := j.stateAt(j.at, own.id)
	switch {
	case err != nil:
		return err
	case !state.status.Funded():
		return withCode("not_staked", errors.New("the contract holds no deposit for this key"))
	case state.owner == j.payer.address:
		return failf(codeUsage, "this wallet owns the stake, so there is nothing to burn: 'aetherweave stake unstake' gets it back")
	}
	note(c, "WARNING: this destroys the %s that %s has staked under this key. Be sure that the address is not yours.", units.FormatEther(j.params.StakeUnit), state.owner)
	note(c, "It publishes the key's stake secret. Anyone can then burn the key's deposits on every network, and it can never stake here again.")
	j.warnOfReuse(c, own)
	// Ask before the call is priced, because pricing already shows the secret to the endpoint.
	if err := confirm(c, "Give up this key?"); err != nil {
		return err
	}
	return j.run(c, j.slashing("burn the stake owned by "+state.owner.Hex(), own.key.StakeSecret()))
}
