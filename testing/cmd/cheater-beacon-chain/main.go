// Command cheater-beacon-chain is a beacon node that sends two batches of requests in a round, and
// loses its stake for it. The devnet runs it for --cheaters.
package main

import (
	"github.com/sirupsen/logrus"

	"github.com/aetherweave/aetherweave/aetherweave/adversary"
	beaconchain "github.com/aetherweave/aetherweave/beacon-chain"
)

// honestRounds is how long the cheater behaves first: long enough to get into the other nodes' tables and overlays.
const honestRounds = 4

func main() {
	beaconchain.Main(adversary.DoubleBatch(honestRounds, func(round uint64) {
		logrus.WithFields(logrus.Fields{"prefix": "cheater", "round": round}).Warn("Sending two batches")
	}))
}
