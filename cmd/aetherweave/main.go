// Command aetherweave is the operator's and the researcher's tool.
package main

import (
	"os"

	"github.com/aetherweave/aetherweave/cmd/aetherweave/internal/cli"
)

func main() { os.Exit(cli.Main(os.Args, os.Stdin, os.Stdout, os.Stderr)) }
