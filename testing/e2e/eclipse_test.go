//go:build long

package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/internal/application/service/statusapi"
	"github.com/aetherweave/aetherweave/testing/devnet"
)

func healthOf(t *testing.T, node devnet.Node) int {
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, node.BeaconAPI+"/eth/v1/node/health", nil)
	require.NoError(t, err)
	response, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	require.NoError(t, response.Body.Close())
	return response.StatusCode
}

// votesOfNextEpoch returns the share of the validators whose votes in the next whole epoch reach a node's chain.
func (net *network) votesOfNextEpoch(on devnet.Node, first, end int) float64 {
	const slotsPerEpoch = 8
	t := net.t
	epoch := on.Observe(t.Context()).HeadSlot/slotsPerEpoch + 1
	net.untilAll("an epoch's votes are in", []devnet.Node{on}, func(o devnet.Observation) bool { return o.HeadSlot >= (epoch+1)*slotsPerEpoch+2 })

	var indices []string
	for index := first; index < end; index++ {
		indices = append(indices, strconv.Itoa(index))
	}
	body, err := json.Marshal(indices)
	require.NoError(t, err)
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, fmt.Sprint(on.BeaconAPI, "/eth/v1/validator/liveness/", epoch), strings.NewReader(string(body)))
	require.NoError(t, err)
	request.Header.Set("Content-Type", "application/json")
	response, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	defer response.Body.Close()
	var reply struct {
		Data []struct {
			Live bool `json:"is_live"`
		}
	}
	require.NoError(t, json.NewDecoder(response.Body).Decode(&reply))
	require.Len(t, reply.Data, len(indices))
	var live float64
	for _, validator := range reply.Data {
		if validator.Live {
			live++
		}
	}
	t.Logf("%v of %d validators voted in epoch %d", live, len(indices), epoch)
	return live / float64(len(indices))
}

func TestAnEclipsedNodeRaisesTheAlarmAndItsValidatorsMoveToAnotherIfItIsToldToFail(t *testing.T) {
	const firstValidator, endValidator = 51, 64
	net := launch(t, "--nodes", "5")
	other, victim := net.Nodes[0], net.Nodes[4]
	only := []devnet.Node{victim}
	eclipse := func(more ...string) {
		_, stderr, err := tool(t, append([]string{"devnet", "eclipse", "--dir", net.dir, victim.Name}, more...)...)
		require.NoError(t, err, stderr)
	}
	recovered := func(o devnet.Observation) bool {
		return !o.Status.Alarm && !o.Syncing && o.Status.Overlay == 4 && o.HeadSlot > 4 && o.HeadRoot == other.Observe(t.Context()).HeadRoot
	}
	net.untilAll("all are peers", net.Nodes, recovered)

	// Its validator client has a second beacon node from the start, and no reason to use it.
	signal(t, victim.ValidatorPID, syscall.SIGTERM)
	both := withFlag(victim.ValidatorArgv, "beacon-rest-api-provider", victim.BeaconAPI+","+other.BeaconAPI)
	validator := start(t, append(both, "--enable-beacon-rest-api")...)
	net.until("the validator client is back", func() bool { return strings.Contains(validator.output(), "Submitted new attestations") })

	eclipse()
	net.untilAll("the alarm is raised", only, func(o devnet.Observation) bool { return o.Status.Alarm && o.Peers == 0 })
	require.NotEqual(t, http.StatusServiceUnavailable, healthOf(t, victim))
	require.Zero(t, net.votesOfNextEpoch(other, firstValidator, endValidator))
	require.False(t, other.Observe(t.Context()).Status.Alarm)
	eclipse("--heal")
	net.untilAll("it has recovered", only, recovered)
	page := browse(t, net.Page)
	require.Contains(t, page, `class="raised"></rect>`)
	require.Contains(t, page, `data-post="/eclipse/node-4"`)

	// The client would move to the other node while this one is down, so it restarts too.
	validator.interrupt(t)
	signal(t, victim.PID, syscall.SIGTERM)
	start(t, append(slices.Clone(victim.Argv), "--aetherweave-unhealthy-on-alarm", "--aetherweave-reference-api="+other.BeaconAPI)...)
	net.untilAll("it is back", only, func(o devnet.Observation) bool {
		return recovered(o) && o.Status.Reference == statusapi.ReferenceAgrees
	})
	require.Equal(t, http.StatusOK, healthOf(t, victim))
	validator = start(t, append(both, "--enable-beacon-rest-api")...)
	net.until("the validator client is back", func() bool { return strings.Contains(validator.output(), "Submitted new attestations") })
	require.NotContains(t, validator.output(), "switching")

	eclipse()
	net.untilAll("it has parted from the reference", only, func(o devnet.Observation) bool { return o.Status.Reference == statusapi.ReferenceParted })
	require.Contains(t, fetch(t, victim.Metrics), `aetherweave_reference{state="parted"} 1`)
	net.untilAll("the alarm is raised", only, func(o devnet.Observation) bool { return o.Status.Alarm })
	require.Equal(t, http.StatusServiceUnavailable, healthOf(t, victim))
	net.until("the validator client has moved", func() bool { return strings.Contains(validator.output(), "switching") })
	require.Greater(t, net.votesOfNextEpoch(other, firstValidator, endValidator), 0.9)

	eclipse("--heal")
	net.untilAll("it has recovered", only, func(o devnet.Observation) bool {
		return recovered(o) && o.Status.Reference == statusapi.ReferenceAgrees
	})
	require.Equal(t, http.StatusOK, healthOf(t, victim))
}
