package simdiscv5

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestFreeIdentitiesGetInAndTheSubnetLimitHolds(t *testing.T) {
	outcome, err := Attack{Honest: 15, Identities: 45, Subnets: 1, Peers: 12, Duration: 6 * time.Second}.Run(t.Context())
	require.NoError(t, err)
	require.Positive(t, outcome.Peers)
	require.Positive(t, outcome.Table)
	require.LessOrEqual(t, outcome.MostOfOneSubnet, 10, "go-ethereum's limit")
}
