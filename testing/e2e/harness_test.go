// Package e2e runs the programs in bin/ as a user would, mostly on devnets. `make build` must have run.
package e2e

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/p2p/enode"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/internal/application/service/statusapi"
	"github.com/aetherweave/aetherweave/testing/devnet"
)

// hangTimeout only ends a test that has hung. No test measures time with it.
const hangTimeout = 5 * time.Minute

func binary(t *testing.T, name string) string {
	path, err := filepath.Abs(filepath.Join("../../bin", name))
	require.NoError(t, err)
	require.FileExists(t, path, "run 'make build'")
	return path
}

type process struct {
	*exec.Cmd
	log  string
	done chan struct{}
}

func start(t *testing.T, argv ...string) *process {
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	require.NoError(t, err)
	defer log.Close()
	p := &process{Cmd: exec.CommandContext(context.Background(), argv[0], argv[1:]...), log: log.Name(), done: make(chan struct{})}
	p.Stdout, p.Stderr = log, log
	require.NoError(t, p.Start())
	go func() {
		_ = p.Wait()
		close(p.done)
	}()
	t.Cleanup(func() {
		p.interrupt(t)
		output := p.output()
		if t.Failed() {
			t.Logf("%s:\n%s", filepath.Base(argv[0]), output[max(len(output)-4000, 0):])
		}
	})
	return p
}

func (p *process) output() string {
	data, _ := os.ReadFile(p.log)
	return string(data)
}

func (p *process) exitCode(t *testing.T) int {
	select {
	case <-p.done:
	case <-time.After(2 * hangTimeout):
		_ = p.Process.Kill()
		t.Fatal("the process did not exit")
	}
	return p.ProcessState.ExitCode()
}

func (p *process) interrupt(t *testing.T) int {
	_ = p.Process.Signal(os.Interrupt)
	return p.exitCode(t)
}

func (p *process) exited() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

type network struct {
	*process
	devnet.Manifest
	t   *testing.T
	dir string
}

func launch(t *testing.T, flags ...string) *network {
	return launchWith(t, binary(t, "aetherweave"), flags...)
}

func launchWith(t *testing.T, program string, flags ...string) *network {
	net := &network{t: t, dir: t.TempDir()}
	t.Cleanup(net.keepLogsOfAFailure)
	net.process = start(t, append([]string{program, "devnet", "--dir", net.dir}, flags...)...)
	net.until("the manifest is written", func() bool {
		data, err := os.ReadFile(filepath.Join(net.dir, "devnet.json"))
		return err == nil && json.Unmarshal(data, &net.Manifest) == nil
	})
	return net
}

// keepLogsOfAFailure moves every process's log out of the test's directory, which is about to be removed.
func (net *network) keepLogsOfAFailure() {
	if !net.t.Failed() {
		return
	}
	kept, err := os.MkdirTemp("", "aetherweave-failed-")
	require.NoError(net.t, err)
	for _, pattern := range []string{"../*/log", "*/*.log"} {
		logs, err := filepath.Glob(filepath.Join(net.dir, pattern))
		require.NoError(net.t, err)
		for _, log := range logs {
			require.NoError(net.t, os.Rename(log, filepath.Join(kept, filepath.Base(filepath.Dir(log))+"-"+filepath.Base(log))))
		}
	}
	net.t.Log("The logs are in", kept)
}

func (net *network) until(what string, holds func() bool) {
	net.t.Helper()
	started := time.Now()
	for !holds() {
		require.False(net.t, net.exited(), "the devnet ended before %s", what)
		require.Less(net.t, time.Since(started), hangTimeout, "gave up waiting until %s", what)
		time.Sleep(250 * time.Millisecond)
	}
	net.t.Logf("%s, after %.0f s", what, time.Since(started).Seconds())
}

func (net *network) untilAll(what string, nodes []devnet.Node, holds func(devnet.Observation) bool) {
	net.t.Helper()
	net.until(what, func() bool {
		return !slices.ContainsFunc(nodes, func(node devnet.Node) bool {
			o := node.Observe(net.t.Context())
			return !o.Up || !holds(o)
		})
	})
}

// requireNoProcessLeft fails if any process still names the devnet's directory.
func (net *network) requireNoProcessLeft() {
	commands, err := filepath.Glob("/proc/[0-9]*/cmdline")
	require.NoError(net.t, err)
	for _, path := range commands {
		command, _ := os.ReadFile(path)
		require.NotContains(net.t, string(command), net.dir)
	}
	for _, node := range net.Nodes {
		require.ErrorIs(net.t, syscall.Kill(node.PID, 0), syscall.ESRCH)
	}
}

func kill(t *testing.T, pid int) { signal(t, pid, syscall.SIGKILL) }

// signal sends a signal, and returns once the process has ended.
func signal(t *testing.T, pid int, with syscall.Signal) {
	require.NoError(t, syscall.Kill(pid, with))
	require.Eventually(t, func() bool { return syscall.Kill(pid, 0) != nil }, hangTimeout, 50*time.Millisecond)
}

// withFlag replaces a flag of the form --name=value.
func withFlag(argv []string, name, value string) []string {
	return append(slices.DeleteFunc(slices.Clone(argv), func(arg string) bool { return strings.HasPrefix(arg, "--"+name+"=") }), "--"+name+"="+value)
}

func fetch(t *testing.T, url string) string {
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
	require.NoError(t, err)
	response, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	require.Equal(t, http.StatusOK, response.StatusCode, url)
	return string(body)
}

func identity(t *testing.T, node devnet.Node) (record *enode.Node, addresses []string) {
	body, err := statusapi.Get[struct {
		Data struct {
			ENR       string
			Addresses []string `json:"p2p_addresses"`
		}
	}](t.Context(), node.BeaconAPI+"/eth/v1/node/identity")
	require.NoError(t, err)
	record, err = enode.Parse(enode.ValidSchemes, body.Data.ENR)
	require.NoError(t, err)
	return record, body.Data.Addresses
}

// tool runs an aetherweave command to its end.
func tool(t *testing.T, args ...string) (stdout, stderr string, err error) {
	var out, errOut bytes.Buffer
	command := exec.CommandContext(t.Context(), binary(t, "aetherweave"), args...)
	command.Stdout, command.Stderr = &out, &errOut
	err = command.Run()
	return out.String(), errOut.String(), err
}
