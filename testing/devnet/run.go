package devnet

import (
	"context"
	"errors"
	"fmt"
	"net"
	"path/filepath"
	"strings"
	"time"

	"github.com/aetherweave/aetherweave/testing/devnet/internal/siege"
)

const pollInterval = time.Second

type run struct {
	*Config
	supervisor
	manifest *Manifest
	siege    *siege.Siege // nil without strangers
	page     string
	history  history
	started  time.Time
	// obstacle is what was last seen to stand in the way of finality.
	obstacle string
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
	lock, err := lockDir(cfg.Dir)
	if err != nil {
		return err
	}
	defer lock.Close()

	pagePort, err := net.Listen("tcp", fmt.Sprint(loopback, ":", cfg.PagePort))
	if err != nil {
		return fmt.Errorf("open the live page's port: %w", err)
	}
	defer pagePort.Close()

	r := &run{Config: &cfg, page: "http://" + pagePort.Addr().String() + "/", started: time.Now(), obstacle: "nothing had started yet", supervisor: supervisor{deaths: make(chan *process, 3*cfg.running()+1)}}
	defer r.stopAll()
	return r.outcome(ctx, r.launchAndWatch(ctx, pagePort))
}

var errDeadline = errors.New("not every node had finalized by the deadline")

func (r *run) launchAndWatch(ctx context.Context, pagePort net.Listener) (err error) {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	expire := func() { stop(errDeadline) }
	if r.UntilFinalized && r.Deadline > 0 {
		defer time.AfterFunc(r.Deadline, expire).Stop()
	}
	if err = r.launch(ctx); err == nil {
		if r.UntilFinalized && r.Deadline == 0 {
			defer time.AfterFunc(time.Until(r.chainStart())+r.defaultDeadline(), expire).Stop()
		}
		defer servePage(pagePort, r.manifest, &r.history)()
		defer r.besiege(ctx)()
		err = r.watch(ctx)
	}
	if err != nil && errors.Is(context.Cause(ctx), errDeadline) {
		return fmt.Errorf("%w: %s; the logs are in %s", errDeadline, r.obstacle, r.Dir)
	}
	return err
}

// outcome returns the run's result. An interrupt is the ordinary end, and is an error only if finality was asked for.
func (r *run) outcome(ctx context.Context, err error) error {
	switch {
	case ctx.Err() == nil || err == nil:
		return err
	case r.UntilFinalized:
		return errors.New("stopped before every node had finalized")
	}
	return nil
}

// chainStart is when the first block can be expected, for a devnet that has just been launched.
func (r *run) chainStart() time.Time {
	return time.Now().Add(max(time.Until(r.genesis()), 0))
}

// watch polls the nodes, and prints what has changed. It goes on when a node dies, so that a user can kill one and
// start it again.
func (r *run) watch(ctx context.Context) error {
	shown := make([]string, len(r.manifest.Nodes))
	stall := newStallWatch(r.chainStart(), r.epochLength())
	explained := ""
	for {
		observations := r.manifest.Observe(ctx)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		r.history.add(observations)
		for i := range observations {
			// A line for every slot would bury the rest, so the head shows when something else changes.
			steady := observations[i]
			steady.HeadSlot = 0
			// Nor is a line printed for each stranger that comes or goes.
			if r.siege != nil {
				steady.Peers, steady.Status.Peers.Stranger = 0, min(steady.Status.Peers.Stranger, 1)
			}
			if key := steady.line(&r.manifest.Nodes[i]); key != shown[i] {
				shown[i] = key
				r.say("%s", strings.TrimSpace(observations[i].line(&r.manifest.Nodes[i])))
			}
		}
		if r.UntilFinalized && r.finalized(observations) {
			r.say("Every node has finalized")
			return nil
		}
		stalled := stall.stalled(time.Now(), r.manifest.Nodes, observations)
		if stalled {
			askGeths(ctx, r.manifest.Nodes, observations)
		}
		r.obstacle = diagnose(r.manifest.Nodes, observations, r.alive)
		if !stalled {
			explained = ""
		} else if explained != r.obstacle {
			explained = r.obstacle
			r.say("The chain is not finalizing: %s", explained)
		}

		select {
		case dead := <-r.deaths:
			r.say("%s", dead.obituary())
		case <-ctx.Done():
		case <-time.After(pollInterval):
		}
	}
}

// finalized reports whether every node has finalized. It ignores cheaters, whom the others cut off.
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
