package slasher

import (
	"math/big"
	"math/rand/v2"
	"net/http"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/contracts"
	"github.com/aetherweave/aetherweave/internal/application/rig/testchain"
)

// Each stake slasher has one offender and no way to send, so that only the history changes the chain.
func TestAStakeSlasherGoesAfterAStakeExactlyWhileTheContractHoldsIt(t *testing.T) {
	for seed := range uint64(4) {
		p := contracts.DefaultParameters([32]byte{})
		p.EpochLength, p.FreezeLength, p.WithdrawalDelay = 1000, 200, 500
		w := &witness{t: t, dir: t.TempDir(), Chain: testchain.New(t, p, time.Now().Add(24*time.Hour))}
		h := testchain.History{Chain: w.Chain, Random: rand.New(rand.NewPCG(seed, 1))}

		var slashers []*Slasher
		for i := range int64(3) {
			secret := common.BigToHash(big.NewInt(i + 1))
			evidence := aetherweave.Evidence{ChainID: big.NewInt(1337), Contract: w.Address, StakeID: idOf(t, secret), StakeSecret: secret}
			h.Stakes = append(h.Stakes, testchain.Stake{ID: evidence.StakeID, Secret: secret})
			s := dueNow(w.startThrough(func(method string, ask func() testchain.Answer) testchain.Answer {
				if method != "eth_sendRawTransaction" {
					return ask()
				}
				return testchain.Answer{HTTPStatus: http.StatusBadGateway}
			}), evidence)
			slashers = append(slashers, s)
		}

		var story []string
		for range 80 {
			story = append(story, h.Step())
			for i, s := range slashers {
				id := h.Stakes[i].ID
				s.due[id] = 0
				err := s.Step(t.Context())
				tried := err != nil
				if tried {
					require.ErrorContains(t, err, "send a slash: 502")
				}
				require.Equal(t, h.Status(id).Funded(), tried, "stake %d, seed %d: %q", i, seed, story)
			}
		}
	}
}
