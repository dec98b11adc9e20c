// Command aetherweave-devnet runs the devnet for 'aetherweave devnet'. Package devnetcall says how the two talk.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"sync"

	"github.com/sirupsen/logrus"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/foundation/base/devnetcall"
	"github.com/aetherweave/aetherweave/internal/foundation/base/unattended"
	"github.com/aetherweave/aetherweave/testing/devnet"
)

func main() {
	if len(os.Args) > 1 || isTerminal(os.Stdin) {
		fmt.Fprintln(os.Stderr, "Error: this program is started by 'aetherweave devnet': run that")
		os.Exit(1)
	}
	logrus.SetLevel(logrus.ErrorLevel) // Prysm's genesis code logs every step
	events := &eventWriter{encoder: json.NewEncoder(os.Stdout)}
	if err := serve(os.Stdin, events); err != nil {
		_ = events.send(devnetcall.Event{Failure: err.Error()}) // the exit code says so too
		os.Exit(1)
	}
}

func isTerminal(file *os.File) bool {
	info, err := file.Stat()
	return err == nil && info.Mode()&os.ModeCharDevice != 0
}

func serve(input io.Reader, events *eventWriter) error {
	ctx, stop := signal.NotifyContext(context.Background(), unattended.StopSignals()...)
	defer stop()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	var request devnetcall.Request
	if err := json.NewDecoder(input).Decode(&request); err != nil {
		return fmt.Errorf("read the request: %w", err)
	}
	go func() {
		_, _ = io.Copy(io.Discard, input)
		cancel()
	}()
	switch {
	case request.Run != nil:
		return devnet.Run(ctx, configOf(request.Run, events))
	case request.Eclipse != nil:
		name, err := devnet.Eclipse(request.Eclipse.Dir, request.Eclipse.Node, request.Eclipse.Heal)
		if err != nil {
			return err
		}
		return events.send(devnetcall.Event{Node: name})
	}
	return errors.New("the request is empty")
}

func configOf(run *devnetcall.Run, events *eventWriter) devnet.Config {
	return devnet.Config{
		Dir: run.Dir, BinDir: run.BinDir,
		Nodes: run.Nodes, Cheaters: run.Cheaters, Guests: run.Guests, Stock: run.Stock, Spares: run.Spares,
		Companions: run.Companions, Strangers: run.Strangers, Bootnode: run.Bootnode, NoContacts: run.NoContacts,
		SeedMode: aetherweave.SeedMode(run.SeedMode), Fulu: run.Fulu, PagePort: run.PagePort,
		UntilFinalized: run.UntilFinalized, Deadline: run.Deadline,
		Progress: events,
		Ready: func(manifest *devnet.Manifest) {
			// The same manifest has just been written to devnet.json, so it can be encoded.
			encoded, _ := json.Marshal(manifest)
			_ = events.send(devnetcall.Event{Manifest: encoded})
		},
	}
}

// eventWriter is safe for concurrent use.
type eventWriter struct {
	mu      sync.Mutex
	encoder *json.Encoder
}

func (w *eventWriter) send(event devnetcall.Event) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.encoder.Encode(event)
}

// Write sends text as progress.
func (w *eventWriter) Write(text []byte) (int, error) {
	return len(text), w.send(devnetcall.Event{Progress: string(text)})
}
