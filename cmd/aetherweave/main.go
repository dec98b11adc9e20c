// Command aetherweave manages keys, stakes and staking contracts, and runs a standalone node, a devnet or the
// simulator. Package cli implements it.
package main

import (
	"os"

	"github.com/aetherweave/aetherweave/cmd/aetherweave/internal/cli"
)

func main() { os.Exit(cli.Main(os.Args, os.Stdin, os.Stdout, os.Stderr)) }
