package cli

import (
	"fmt"
	"sync"

	"github.com/ethereum/go-ethereum/common"
	"github.com/urfave/cli/v2"
	"golang.org/x/sync/errgroup"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/foundation/base/typed"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
)

const (
	leavesPerPage = 1000
	// concurrentReads is how many stakes are read at once in a search for an owner's stakes.
	concurrentReads = 8
)

// stake is a stake that a command's flags name.
type stake struct {
	id common.Hash
	// key and its path are zero if the stake was named by its ID.
	key  *aetherweave.Key
	path string
}

func namingFlags() []cli.Flag {
	return append(keyFlags(), rpcFlag(), contractFlag(), keysFlag(),
		&cli.StringSliceFlag{Name: "stake-id", Usage: "a stake's `ID`, instead of its key; repeat for more"})
}

// namesSeveral reports whether the flags ask for a batch, which may hold any number of stakes. A batch skips the stakes
// that are already done, and prints a list.
func namesSeveral(c *cli.Context) bool {
	return c.String("keys") != "" || c.Bool("all") || len(c.StringSlice("stake-id")) > 1
}

// namedStakes returns the stakes that the flags name. For --all it returns none, and the caller looks them up.
func namedStakes(c *cli.Context) (stakes []stake, err error) {
	ways := 0
	for _, given := range []bool{c.String("key") != "", c.String("keys") != "", c.IsSet("stake-id"), c.Bool("all")} {
		if given {
			ways++
		}
	}
	switch {
	case ways > 1:
		return nil, failf(codeUsage, "give only one of --key, --keys, --stake-id and --all")
	case c.IsSet("datadir") && (c.Bool("all") || c.IsSet("keys")):
		return nil, failf(codeUsage, "--datadir names one key, so it does not go with --keys or --all")
	case c.Bool("all"):
		return nil, nil
	case c.IsSet("stake-id"):
		stakes, err = stakesByID(c)
	default:
		stakes, err = stakesByKey(c)
	}
	if err != nil {
		return nil, err
	}
	return stakes, requireDistinct(stakes)
}

func stakesByID(c *cli.Context) (stakes []stake, err error) {
	for _, text := range c.StringSlice("stake-id") {
		id, err := typed.Hash(text)
		if err != nil {
			return nil, failf(codeUsage, "--stake-id: %w", err)
		}
		stakes = append(stakes, stake{id: id})
	}
	return stakes, nil
}

func stakesByKey(c *cli.Context) (stakes []stake, err error) {
	files, err := openKeys(c)
	for _, file := range files {
		file.warnIfWeak(c)
		stakes = append(stakes, stake{id: file.StakeID(), key: file.Key, path: file.path})
	}
	return stakes, err
}

func requireDistinct(stakes []stake) error {
	seen := map[common.Hash]stake{}
	for _, s := range stakes {
		first, repeated := seen[s.id]
		switch {
		case repeated && s.key == nil:
			return failf(codeUsage, "--stake-id %s is given twice", s.id)
		case repeated:
			return failf(codeKey, "%s and %s are the same key, and two nodes on it would get it slashed: remove one", first.path, s.path)
		}
		seen[s.id] = s
	}
	return nil
}

// openStakes reads the flags that name a contract and some stakes.
func openStakes(c *cli.Context) (*deployment, []stake, error) {
	address, err := addressFlag(c, "contract")
	if err != nil {
		return nil, nil, err
	}
	stakes, err := namedStakes(c)
	if err != nil {
		return nil, nil, err
	}
	d, err := openContract(c, address)
	return d, stakes, err
}

// stakesOf finds an owner's stakes that have a wanted status, the oldest first. It reads every stake and uses no
// events, because stakes from genesis have none, and endpoints prune or cap old ones. Reading every stake also hides
// from the endpoint which are the owner's.
func (d *deployment) stakesOf(owner common.Address, wanted func(staking.Status) bool) (stakes []stake, err error) {
	ids, err := d.allStakeIDs()
	if err != nil {
		return nil, err
	}
	var mu sync.Mutex
	owned := map[common.Hash]bool{}
	reads, ctx := errgroup.WithContext(d.at.Context)
	reads.SetLimit(concurrentReads)
	at := *d.at
	at.Context = ctx
	for _, id := range ids {
		reads.Go(func() error {
			state, err := d.stateAt(&at, id)
			mu.Lock()
			defer mu.Unlock()
			owned[id] = state.owner == owner && wanted(state.status)
			return err
		})
	}
	if err := reads.Wait(); err != nil {
		return nil, fmt.Errorf("look for the stakes of %s: %w", owner, err)
	}
	for _, id := range ids {
		if owned[id] {
			stakes = append(stakes, stake{id: id})
			// An ID that was claimed and deposited again has two leaves.
			delete(owned, id)
		}
	}
	return stakes, nil
}

func (d *deployment) allStakeIDs() (ids []common.Hash, err error) {
	for {
		page, err := d.Leaves(d.at, uint32(len(ids)), leavesPerPage)
		if err != nil {
			return nil, fmt.Errorf("list stakes: %w", err)
		}
		for _, leaf := range page {
			ids = append(ids, common.BigToHash(leaf.StakeId))
		}
		if len(page) < leavesPerPage {
			return ids, nil
		}
	}
}
