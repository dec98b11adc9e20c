package reference

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/common"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/internal/application/service/statusapi"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/endpoint"
)

// chain returns a function that gives a chain's view at each slot. From forkSlot on, its heads are marked with fork.
func chain(fork byte, forkSlot int) func(slot int) View {
	return func(slot int) View {
		view := View{Head: common.Hash{0, byte(slot)}, HeadSlot: uint64(slot), Finalized: common.Hash{byte(slot / 8)}, FinalizedEpoch: uint64(slot / 8)}
		if slot >= forkSlot {
			view.Head[0] = fork
		}
		return view
	}
}

func TestChainsPartWhenTheyHaveSharedNoHeadOrNoFinalityForFourSlots(t *testing.T) {
	const never = 1000
	ours := chain(0, never)
	for name, c := range map[string]struct {
		theirs   func(slot int) View
		partedAt int
	}{
		"the same":      {ours, never},
		"a slot behind": {func(slot int) View { return ours(slot - 1) }, never},
		"a fork":        {chain(1, 20), 23},
		"stuck":         {func(slot int) View { return ours(min(slot, 20)) }, 24},
		"other finality": {func(slot int) View {
			view := ours(slot)
			view.Finalized = ours(min(slot, 15)).Finalized
			return view
		}, 19},
		"one stray head": {func(slot int) View {
			view := ours(slot)
			view.Head[0] = byte(slot % 2)
			return view
		}, never},
	} {
		var slot int
		at := func(view func(int) View) Source {
			return func(context.Context) (View, error) { return view(slot), nil }
		}
		w := Watch{Ours: at(ours), Theirs: at(c.theirs)}
		for slot = 1; slot < 40; slot++ {
			w.look(t.Context())
			state, problem := w.Verdict()
			require.Equal(t, slot >= c.partedAt, state == statusapi.ReferenceParted, "%s, slot %d", name, slot)
			require.Equal(t, slot >= c.partedAt, problem != nil)
		}
	}
}

func TestAnAPIIsReadAndOneThatFailsIsNamedWithoutItsSecret(t *testing.T) {
	const secret = "0123456789abcdef0123456789abcdef"
	body := fmt.Sprintf(`{"data":{"root":%q,"header":{"message":{"slot":"70"}},"finalized":{"epoch":"1","root":%q}}}`, common.Hash{1}, common.Hash{2})
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !strings.HasPrefix(r.URL.Path, "/"+secret+"/eth/v1/beacon/") {
			http.NotFound(w, r)
		}
		fmt.Fprint(w, body)
	}))
	defer server.Close()
	base, err := endpoint.ParseBase(server.URL+"/"+secret, "/eth/v")
	require.NoError(t, err)
	view, err := API(base)(t.Context())
	require.NoError(t, err)
	require.Equal(t, View{Head: common.Hash{1}, HeadSlot: 70, Finalized: common.Hash{2}, FinalizedEpoch: 1}, view)

	body = "<html>"
	w := Watch{Ours: func(context.Context) (View, error) { return view, nil }, Theirs: API(base)}
	w.look(t.Context())
	state, problem := w.Verdict()
	require.Equal(t, statusapi.ReferenceUnreachable, state)
	require.ErrorContains(t, problem, "did not answer with the expected JSON")
	require.NotContains(t, problem.Error(), secret)
}
