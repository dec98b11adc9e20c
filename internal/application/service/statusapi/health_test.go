package statusapi

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
)

func TestTheHealthRouteFailsForWhatKeepsANodeFromItsJob(t *testing.T) {
	with := func(area string) Status {
		return Status{Status: aetherweave.Status{Protected: true, Stake: "none", Problems: map[string]string{area: "a text"}}}
	}
	alarmed := aetherweave.Status{Protected: true, Alarm: true}
	for _, c := range []struct {
		status Status
		cause  string
	}{
		{with("load"), ""}, {with("rpc"), ""}, {with("slasher"), ""}, {Status{Status: alarmed, Bootnode: true}, ""},
		{Status{}, "unprotected"}, {Status{Status: alarmed}, "eclipse"}, {with("chain"), "chain"}, {with("twin"), "twin"}, {with("slashed"), "slashed"},
	} {
		answer := httptest.NewRecorder()
		Handler(func() Status { return c.status }, nil).ServeHTTP(answer, httptest.NewRequestWithContext(t.Context(), http.MethodGet, HealthPath, nil))
		if c.cause == "" {
			require.Equal(t, http.StatusOK, answer.Code)
			require.JSONEq(t, `{"healthy": true, "causes": []}`, answer.Body.String())
		} else {
			require.Equal(t, http.StatusServiceUnavailable, answer.Code)
			require.JSONEq(t, `{"healthy": false, "causes": ["`+c.cause+`"]}`, answer.Body.String())
		}
	}
}
