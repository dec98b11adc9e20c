package devnet

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/ethereum/go-ethereum/ethclient"

	"github.com/aetherweave/aetherweave/internal/durable"
)

const (
	startTimeout = 3 * time.Minute
	pollInterval = time.Second
)

type run struct {
	*Config
	supervisor
	manifest *Manifest
	page     string
	started  time.Time
}

// Run starts a devnet and keeps it until ctx ends or, if so configured, until it has finalized. No
// process of it outlives the call.
func Run(ctx context.Context, cfg Config) (err error) {
	if err := cfg.complete(); err != nil {
		return err
	}
	// The manifest's commands must work from any directory.
	for _, dir := range []*string{&cfg.Dir, &cfg.BinDir} {
		if *dir, err = filepath.Abs(*dir); err != nil {
			return err
		}
	}
	lock, err := claimDir(cfg.Dir)
	if err != nil {
		return err
	}
	defer lock.Close()

	pagePort, err := net.Listen("tcp", fmt.Sprint(loopback, ":", cfg.PagePort))
	if err != nil {
		return fmt.Errorf("open the live page's port: %w", err)
	}
	defer pagePort.Close()

	r := &run{Config: &cfg, page: "http://" + pagePort.Addr().String() + "/", started: time.Now(), supervisor: supervisor{deaths: make(chan *process, 3*cfg.running())}}
	defer r.stopAll()
	if cfg.UntilFinalized {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, cfg.Deadline, errDeadline)
		defer cancel()
	}
	if err = r.launch(ctx); err == nil {
		defer servePage(pagePort, r.manifest)()
		err = r.watch(ctx)
	}
	switch {
	case errors.Is(context.Cause(ctx), errDeadline) && err != nil:
		return fmt.Errorf("%w of %s; the logs are in %s", errDeadline, cfg.Deadline, cfg.Dir)
	case ctx.Err() != nil && !cfg.UntilFinalized:
		return nil
	case ctx.Err() != nil && err != nil:
		return errors.New("stopped before every node had finalized")
	}
	return err
}

var errDeadline = errors.New("not every node had finalized by the deadline")

func (r *run) launch(ctx context.Context) error {
	members, manifest, err := r.lay(ctx)
	if err != nil {
		return err
	}
	r.manifest, members = manifest, members[:r.running()]
	nodes := manifest.Nodes
	manifest.Page = r.page
	for i, node := range nodes {
		for _, argv := range [][]string{node.Argv, node.EthArgv, r.validatorCommand(members[i])} {
			if _, err := exec.LookPath(argv[0]); err != nil {
				return fmt.Errorf("%s is missing: the devnet needs all that 'make build' or 'make install' makes, or --bin-dir", argv[0])
			}
		}
	}
	r.say("Starting %d nodes in %s; genesis is in %.0f s", len(nodes), r.Dir, time.Until(time.Unix(manifest.GenesisTime, 0)).Seconds())

	for i, m := range members {
		if nodes[i].EthPID, err = r.start(m.name+"'s geth", m.path("geth.log"), nodes[i].EthArgv); err != nil {
			return err
		}
	}
	for i, m := range members {
		if err := r.await(ctx, m.name+"'s geth", m.path("geth.log"), func() bool { return gethAnswers(ctx, nodes[i].EthRPC) }); err != nil {
			return err
		}
		if nodes[i].PID, err = r.start(m.name+"'s beacon node", nodes[i].Log, nodes[i].Argv); err != nil {
			return err
		}
	}
	for i, m := range members {
		if err := r.await(ctx, m.name+"'s beacon node", nodes[i].Log, func() bool { return nodes[i].Observe(ctx).Up }); err != nil {
			return err
		}
		if m.lastValidator > m.firstValidator {
			if nodes[i].ValidatorPID, err = r.start(m.name+"'s validator", m.path("validator.log"), r.validatorCommand(m)); err != nil {
				return err
			}
		}
	}
	return r.announce()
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

// await fails as soon as any process dies.
func (r *run) await(ctx context.Context, name, log string, ready func() bool) error {
	timeout := time.After(startTimeout)
	for !ready() {
		select {
		case dead := <-r.deaths:
			return fmt.Errorf("failed to start: %w", dead.obituary())
		case <-timeout:
			return fmt.Errorf("%s did not answer within %s. %s", name, startTimeout, logTail(log))
		case <-ctx.Done():
			return ctx.Err()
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

// watch goes on when a node dies, so that a user can kill one and start it again.
func (r *run) watch(ctx context.Context) error {
	shown := make([]string, len(r.manifest.Nodes))
	for {
		observations := r.manifest.Observe(ctx)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		for i := range observations {
			// A line for every slot would bury the rest, so the head shows when something else changes.
			steady := observations[i]
			steady.HeadSlot = 0
			if key := steady.line(&r.manifest.Nodes[i]); key != shown[i] {
				shown[i] = key
				r.say("%s", strings.TrimSpace(observations[i].line(&r.manifest.Nodes[i])))
			}
		}
		if r.UntilFinalized && r.finalized(observations) {
			r.say("Every node has finalized")
			return nil
		}

		select {
		case dead := <-r.deaths:
			r.say("%s", dead.obituary())
		case <-ctx.Done():
		case <-time.After(pollInterval):
		}
	}
}

// finalized leaves out cheaters, whom the others cut off.
func (r *run) finalized(observations []Observation) bool {
	for i, o := range observations {
		if r.manifest.Nodes[i].Role != Cheater && o.Finalized == 0 {
			return false
		}
	}
	return true
}

func (r *run) say(format string, arguments ...any) {
	fmt.Fprintf(r.Progress, "%4.0fs  %s\n", time.Since(r.started).Seconds(), fmt.Sprintf(format, arguments...))
}
