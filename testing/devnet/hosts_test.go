//go:build long && linux

package devnet

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

// hosts are network namespaces of the test's own, on one bridge that leads nowhere else. They need root,
// iproute2 and nftables.
type hosts struct{ t *testing.T }

// hostsOwner is the ID of the test's process, even in a process that the test has started for an attack.
var hostsOwner = os.Getpid()

func namespace(host string) string { return fmt.Sprintf("aw-%d-%s", hostsOwner, host) }

// hostAddress puts each host in a /24 of its own, in the range that is set aside for tests.
func hostAddress(host, nth int) string { return fmt.Sprintf("198.18.%d.%d", host+1, nth+1) }

func newHosts(t *testing.T) hosts {
	h := hosts{t}
	h.create("bridge")
	h.ip("-n %s link add bridge0 up type bridge", namespace("bridge"))

	usual := http.DefaultTransport
	http.DefaultTransport = toHosts()
	t.Cleanup(func() { http.DefaultTransport = usual })
	return h
}

// toHosts returns a transport that sends a request for http://HOST:PORT to that host's own loopback.
func toHosts() http.RoundTripper {
	return &http.Transport{DialContext: func(ctx context.Context, _, address string) (net.Conn, error) {
		host, port, _ := strings.Cut(address, ":")
		return dialIn(ctx, namespace(host), port)
	}}
}

func (h hosts) ip(format string, arguments ...any) {
	command := strings.Fields(fmt.Sprintf(format, arguments...))
	output, err := exec.Command("ip", command...).CombinedOutput()
	require.NoError(h.t, err, "ip %s: %s", command, output)
}

func (h hosts) create(name string) {
	h.ip("netns add %s", namespace(name))
	h.t.Cleanup(func() { h.ip("netns delete %s", namespace(name)) })
}

func (h hosts) add(name string, addresses ...string) {
	h.create(name)
	h.ip("link add eth0 netns %s type veth peer name %s netns %s", namespace(name), name, namespace("bridge"))
	h.ip("-n %s link set %s up master bridge0", namespace("bridge"), name)
	for _, address := range addresses {
		h.ip("-n %s address add %s/16 dev eth0", namespace(name), address)
	}
	h.ip("-n %s link set eth0 up", namespace(name))
	h.ip("-n %s link set lo up", namespace(name))
}

// dialFrom has a host's own connections leave from a second address, as behind some routers.
func (h hosts) dialFrom(name, address string) {
	h.ip("-n %s address add %s/16 dev eth0", namespace(name), address)
	h.ip("netns exec %s nft add table ip nat", namespace(name))
	h.ip("netns exec %s nft add chain ip nat out { type nat hook postrouting priority 100 ; }", namespace(name))
	h.ip("netns exec %s nft add rule ip nat out oifname eth0 snat to %s", namespace(name), address)
}

// on returns a command that runs on a host, under the same process ID.
func on(host string, argv ...string) []string {
	return append([]string{"ip", "netns", "exec", namespace(host)}, argv...)
}

// dialIn makes its socket on a thread that has entered the namespace. The thread must come back: if it
// ended, so would the processes that it had once started.
func dialIn(ctx context.Context, space, port string) (net.Conn, error) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	home, err := os.Open("/proc/thread-self/ns/net")
	if err != nil {
		return nil, err
	}
	defer home.Close()
	away, err := os.Open("/run/netns/" + space)
	if err != nil {
		return nil, err
	}
	defer away.Close()
	if err := unix.Setns(int(away.Fd()), unix.CLONE_NEWNET); err != nil {
		return nil, err
	}
	conn, err := new(net.Dialer).DialContext(ctx, "tcp4", net.JoinHostPort(loopback, port))
	return conn, errors.Join(err, unix.Setns(int(home.Fd()), unix.CLONE_NEWNET))
}
