package devnet

import (
	"context"
	"encoding/json"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"time"

	"github.com/ethereum/go-ethereum/ethclient"

	"github.com/aetherweave/aetherweave/internal/foundation/base/durable"
)

const (
	// startTimeout is long, so that a slow machine is waited for. It only ends the wait for a process that hangs.
	startTimeout     = 30 * time.Minute
	progressInterval = 30 * time.Second
	peeringTimeout   = 2 * time.Minute
)

func (r *run) launch(ctx context.Context) error {
	members, manifest, err := r.lay(ctx)
	if err != nil {
		return err
	}
	manifest.Page = r.page
	manifest.Strangers = r.Strangers
	r.manifest = manifest
	members = members[:r.running()]
	if err := r.requirePrograms(members); err != nil {
		return err
	}
	r.say("Starting %d nodes in %s; genesis is in %.0f s", len(members), r.Dir, time.Until(r.genesis()).Seconds())

	for _, step := range []func(context.Context, []*member) error{r.prepareSiege, r.startClients, r.startStandalones, r.awaitClients, r.startValidators} {
		if err := step(ctx, members); err != nil {
			return err
		}
	}
	return r.announce()
}

func (r *run) genesis() time.Time { return time.Unix(r.manifest.GenesisTime, 0) }

func (r *run) requirePrograms(members []*member) error {
	for i, node := range r.manifest.Nodes {
		for _, argv := range [][]string{node.Argv, node.EthArgv, r.validatorCommand(members[i])} {
			if _, err := exec.LookPath(argv[0]); err != nil {
				return fmt.Errorf("%s is missing: the devnet needs all that 'make build' or 'make install' makes, or --bin-dir", argv[0])
			}
		}
	}
	return nil
}

func (r *run) startClients(ctx context.Context, members []*member) (err error) {
	nodes := r.manifest.Nodes
	for i, m := range members {
		if nodes[i].EthPID, err = r.start(m.name+"'s geth", m.path("geth.log"), nodes[i].EthArgv); err != nil {
			return err
		}
	}
	for i, m := range members {
		if err := r.await(ctx, m.name+"'s geth", m.path("geth.log"), func() bool { return gethAnswers(ctx, nodes[i].EthRPC) }); err != nil {
			return err
		}
		if nodes[i].PID, err = r.start(m.name+"'s beacon node", nodes[i].Log, firstStart(nodes[i].Argv)); err != nil {
			return err
		}
	}
	return nil
}

// firstStart changes a node's command to skip the initial sync, as the node would if it were up before genesis.
// Otherwise a late node would wait for a peer with blocks, and there are none until the validators start.
func firstStart(argv []string) []string {
	argv = slices.Clone(argv)
	argv[slices.Index(argv, syncFromOnePeer)] = "--min-sync-peers=0"
	return argv
}

func (r *run) awaitClients(ctx context.Context, members []*member) error {
	for i, m := range members {
		node := &r.manifest.Nodes[i]
		if err := r.await(ctx, m.name+"'s beacon node", node.Log, func() bool { return node.Observe(ctx).Up }); err != nil {
			return err
		}
	}
	late := time.Until(r.genesis()) <= 0
	if r.NoContacts || len(members) == 1 || (!late && !r.Bootnode) {
		return nil
	}

	// Wait until every node has a peer. Otherwise each node's validators would begin a chain of their own.
	if late {
		r.say("The nodes came up after genesis, so the validators wait until they have peers")
	}
	deadline := time.Now().Add(peeringTimeout)
	return r.await(ctx, "every node's first peer", r.manifest.Nodes[0].Log, func() bool {
		alone := slices.ContainsFunc(r.manifest.Observe(ctx), func(o Observation) bool { return o.Peers == 0 })
		return !alone || time.Now().After(deadline)
	})
}

func (r *run) startValidators(_ context.Context, members []*member) (err error) {
	for i, m := range members {
		if m.lastValidator == m.firstValidator {
			continue
		}
		if r.manifest.Nodes[i].ValidatorPID, err = r.start(m.name+"'s validator", m.path("validator.log"), r.validatorCommand(m)); err != nil {
			return err
		}
	}
	return nil
}

func (r *run) announce() error {
	data, err := json.MarshalIndent(r.manifest, "", "  ")
	if err != nil {
		return err
	}
	path := filepath.Join(r.Dir, manifestFile)
	if err := durable.Replace(path, append(data, '\n')); err != nil {
		return err
	}
	r.say("All nodes answer. Their URLs and commands are in %s", path)
	r.say("Watch them at %s", r.page)
	if r.Ready != nil {
		r.Ready(r.manifest)
	}
	return nil
}

// await polls until ready returns true. It fails as soon as any process dies.
func (r *run) await(ctx context.Context, name, log string, ready func() bool) error {
	r.obstacle = "still waiting for " + name
	timeout := time.After(startTimeout)
	progress := time.Tick(progressInterval)
	for !ready() {
		select {
		case dead := <-r.deaths:
			return fmt.Errorf("failed to start: %w", dead.obituary())
		case <-timeout:
			return fmt.Errorf("%s did not answer within %s. %s", name, startTimeout, logTail(log))
		case <-ctx.Done():
			return ctx.Err()
		case <-progress:
			r.say("Still waiting for %s", name)
		case <-time.After(pollInterval / 4):
		}
	}
	return nil
}

func gethAnswers(ctx context.Context, url string) bool {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	client, err := ethclient.DialContext(ctx, url)
	if err != nil {
		return false
	}
	defer client.Close()
	_, err = client.ChainID(ctx)
	return err == nil
}
