package aetherweave_test

import (
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/aetherweave/internal/parts"
)

func hasProblem(area, text string) func(*member) bool {
	return func(m *member) bool { return strings.Contains(m.Status().Problems[area], text) }
}

func lacksProblem(area string) func(*member) bool {
	return func(m *member) bool { return m.Status().Problems[area] == "" }
}

func TestANodeThatNobodyAnswersNamesTheCause(t *testing.T) {
	t.Parallel()
	net := newNetwork(t, 3)
	first, late := net.members[0], net.members[2]
	net.start(net.members[:2]...)
	net.converge(net.members[:2]...)

	var behind atomic.Int64
	behind.Store(int64(5 * time.Minute))
	late.options = append(late.options, func(set *parts.Set) {
		set.Now = func() time.Time { return net.time().Add(-time.Duration(behind.Load())) }
	})
	net.launch(late)
	// It never finishes the others' round.
	net.members = net.members[:2]
	net.eventually(func() bool {
		net.run(1)
		return hasProblem("clock", "ahead of this machine's clock")(late)
	})
	require.Contains(t, late.log.String(), "clock is probably wrong")
	require.Empty(t, first.Status().Problems["clock"])
	behind.Store(0)
	net.members = append(net.members, late)
	net.runUntil(3, lacksProblem("clock"), late)

	misled := net.add(aetherweave.GenerateKey())
	misled.cfg.Contacts[0].NetPk = aetherweave.GenerateKey().NetPk()
	net.start(misled)
	net.runUntil(2, hasProblem("calls", "contact "+first.cfg.Listen.String()+": it answers with another key"), misled)
	require.NotContains(t, misled.Status().Problems["calls"], "nobody answers")

	// The other contact works, and the one with a new key is named all the same.
	partly := net.add(aetherweave.GenerateKey())
	partly.cfg.Contacts = []aetherweave.Contact{misled.cfg.Contacts[0], net.members[1].contact()}
	net.start(partly)
	net.runUntil(2, hasProblem("calls", "contact "+first.cfg.Listen.String()), partly)
	require.NotContains(t, partly.Status().Problems["calls"], net.members[1].cfg.Listen.String())

	alone := net.add(aetherweave.GenerateKey())
	stopped := &member{}
	net.place(stopped, "127.0.0.1")
	alone.cfg.Contacts[0].Endpoint = stopped.cfg.Listen
	net.start(alone)
	net.runUntil(2, hasProblem("calls", "nobody answers"), alone)
	require.Contains(t, alone.Status().Problems["calls"], stopped.cfg.Listen.String()+" (unreachable)")

	foreign := net.add(aetherweave.GenerateKey())
	foreign.cfg.Chain, foreign.cfg.AllowDevelopmentKeys = posingAsMainnet{foreign.cfg.Chain}, true
	net.start(foreign)
	net.runUntil(2, hasProblem("calls", "another network"), foreign)
}

func TestWhatAFullDiskHasLostIsSavedOnceItIsFreed(t *testing.T) {
	t.Parallel()
	net := newNetwork(t, 2)
	m := net.members[0]
	net.start(net.members...)
	require.NoError(t, os.Rename(m.cfg.DataDir, m.cfg.DataDir+".away"))
	net.runUntil(10, hasProblem("peers_file", "cannot save"), m)
	net.run(2)
	require.NoError(t, os.Rename(m.cfg.DataDir+".away", m.cfg.DataDir))
	net.runUntil(1, lacksProblem("peers_file"), m)
	saved, err := filepath.Glob(filepath.Join(m.cfg.DataDir, "peers-*.json"))
	require.NoError(t, err)
	require.Len(t, saved, 1)
}

func TestAnEndpointWithoutLogsIsNamed(t *testing.T) {
	t.Parallel()
	net := newNetwork(t, 1)
	m := net.members[0]
	var current atomic.Pointer[fault]
	current.Store(new(instead("eth_getLogs", `"error": {"code": -32601, "message": "no such method"}`)))
	m.cfg.Chain = faultyEndpoint(t, net.chain.URL, &current)
	net.start(m)
	net.chain.Commit()
	net.eventually(func() bool { return hasProblem("logs", "allow eth_getLogs")(m) })
	require.True(t, m.Status().Protected)
	current.Store(nil)
	net.chain.Commit()
	net.eventually(func() bool { return lacksProblem("logs")(m) })
}
