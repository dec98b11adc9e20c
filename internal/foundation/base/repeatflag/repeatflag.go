// Package repeatflag refuses a command line that gives a single-valued flag two different values, since one would be
// ignored. It parses the arguments a second time to find them.
package repeatflag

import (
	"flag"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/urfave/cli/v2"
)

// Check fails if a flag of c's command takes one value and was given different ones, since the parser keeps only the
// last. It checks the flags for which covers is true. The error quotes no value, because one may be a secret.
func Check(c *cli.Context, covers func(name string) bool) error {
	values := typedValues(c)
	for _, f := range c.Command.Flags {
		name := f.Names()[0]
		if covers(name) && !isList(f) && len(slices.Compact(values[name])) > 1 {
			return fmt.Errorf("--%s is given more than once, and takes one value", name)
		}
	}
	return nil
}

// typedValues parses the command line again, since cli.Context counts only boolean flags. It files each value
// under its flag's first name.
func typedValues(c *cli.Context) map[string][]string {
	values := map[string][]string{}
	parser := flag.NewFlagSet("", flag.ContinueOnError)
	parser.SetOutput(io.Discard)
	for _, f := range c.Command.Flags {
		names := f.Names()
		record := func(value string) error {
			values[names[0]] = append(values[names[0]], value)
			return nil
		}
		define := parser.Func
		if described, ok := f.(cli.DocGenerationFlag); ok && !described.TakesValue() {
			define = parser.BoolFunc
		}
		for _, name := range names {
			define(name, "", record)
		}
	}
	_ = parser.Parse(arguments(c)) // the same parser has accepted them already
	return values
}

// arguments returns the arguments after the command's name. A subcommand's are what its parent has left over. No
// context keeps the program's own, so those come from os.Args.
func arguments(c *cli.Context) []string {
	if lineage := c.Lineage(); len(lineage) > 1 && lineage[1].Command != nil {
		return lineage[1].Args().Tail()
	}
	return os.Args[1:]
}

func isList(f cli.Flag) bool {
	list, ok := f.(cli.DocGenerationSliceFlag)
	return ok && list.IsSliceFlag()
}
