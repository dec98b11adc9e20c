package main

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"log"
	"maps"
	"os"
	"os/exec"
	"sync"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/core"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

func measureRounds(spec subjectSpec, f *fixture, netPks []keys.NetPk, results figures) error {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	p, err := startPeers(ctx, f, netPks, spec.RoundLength)
	if err != nil {
		return err
	}
	for i, s := range f.Peers {
		spec.Peers = append(spec.Peers, aetherweave.Contact{NetPk: aetherweave.NetPk(s.NetPk), Endpoint: p.hosts[i].Address()})
	}
	spec.Slice = f.gossipSlice()
	sample := f.Slices[0]
	encoded, err := wire.PeerRecord{Record: p.records[sample.NetPk][0], Commits: sample.Commits}.Encode()
	if err != nil {
		return err
	}
	results["peer_record_bytes"], results["enr_bytes"] = float64(len(encoded)), float64(len(p.records[sample.NetPk][0].Address))

	var forgers []forger
	if spec.Flood {
		if forgers, err = p.newForgers(); err != nil {
			return err
		}
	}
	habits := map[aetherweave.SeedMode][]habit{}
	for _, mode := range []aetherweave.SeedMode{aetherweave.SeedOpen, aetherweave.SeedPrivate} {
		warm, err := warmModel(randomKeys(len(netPks)), core.SeedMode(mode))
		if err != nil {
			return err
		}
		// A node that stops early makes the first of these calls.
		warm.fullQuota = true
		if _, err := warm.run(warm.sweepRounds()); err != nil {
			return err
		}
		habits[mode] = warm.last().habits
	}
	return runInSubject(ctx, spec, results, func(event subjectEvent) error {
		if event.WarmingUp {
			p.called.Store(0)
			p.forger.active.Store(event.Pass.Forger)
			return p.link.set(event.Pass)
		}
		log.Printf("measuring the %s round, for %s", event.Pass.Name, spec.RoundLength)
		if event.Pass.Guest {
			during, end := context.WithTimeout(ctx, spec.RoundLength)
			defer end()
			var guest sync.WaitGroup
			defer guest.Wait()
			guest.Go(func() { callAsGuest(during, event.Contact) })
		}
		if spec.Flood {
			results[event.Pass.Name+"_staked_answered"] = p.callInFlood(ctx, event.Contact, habits[event.Pass.Mode], forgers)
			return nil
		}
		if event.Pass.Name == plainPass {
			return p.call(ctx, event.Contact, nil)
		}
		return p.callBack(ctx, event.Contact, habits[event.Pass.Mode])
	})
}

func measureSync(spec subjectSpec, results figures) error {
	return runInSubject(context.Background(), spec, results, nil)
}

// runInSubject runs the node in a process of its own, so that its CPU time and memory are its alone.
func runInSubject(ctx context.Context, spec subjectSpec, results figures, began func(subjectEvent) error) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	subject := exec.CommandContext(ctx, self)
	subject.Env, subject.Stderr = append(os.Environ(), subjectVariable+"=1"), os.Stderr
	input, errIn := subject.StdinPipe()
	output, errOut := subject.StdoutPipe()
	if err := errors.Join(errIn, errOut, subject.Start()); err != nil {
		return err
	}
	if err := json.NewEncoder(input).Encode(spec); err != nil {
		return err
	}
	for events := json.NewDecoder(output); ; {
		var event subjectEvent
		if err := events.Decode(&event); errors.Is(err, io.EOF) {
			return subject.Wait()
		} else if err != nil {
			return err
		}
		if maps.Copy(results, event.Results); event.Pass.Name != "" {
			if err := began(event); err != nil {
				return err
			}
		}
	}
}
