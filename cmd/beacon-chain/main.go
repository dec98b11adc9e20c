// Command beacon-chain is a drop-in for Prysm's beacon node, with AetherWeave for peer discovery.
package main

import beaconchain "github.com/aetherweave/aetherweave/beacon-chain"

func main() { beaconchain.Main() }
