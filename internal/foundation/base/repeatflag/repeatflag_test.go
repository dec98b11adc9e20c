package repeatflag

import (
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/urfave/cli/v2"
)

func run(t *testing.T, line string) error {
	flags := func() []cli.Flag {
		return []cli.Flag{
			&cli.StringFlag{Name: "id", Aliases: []string{"i"}}, &cli.IntFlag{Name: "port"}, &cli.BoolFlag{Name: "yes"},
			&cli.StringSliceFlag{Name: "contact"}, &cli.StringFlag{Name: "theirs"},
		}
	}
	check := func(c *cli.Context) error {
		return Check(c, func(name string) bool { return name != "theirs" })
	}
	deposit := &cli.Command{Name: "deposit", Flags: flags(), Action: check}
	app := &cli.App{Flags: flags(), Action: check, Commands: []*cli.Command{{Name: "stake", Subcommands: []*cli.Command{deposit}}}}

	original := os.Args
	t.Cleanup(func() { os.Args = original })
	os.Args = strings.Fields("program " + line)
	return app.Run(os.Args)
}

func TestAFlagOfWhichAValueWouldBeLostIsRefused(t *testing.T) {
	for line, name := range map[string]string{
		"--id secret --id B":              "id",
		"--id=secret --yes -id B":         "id",
		"-i secret -i B":                  "id",
		"--id secret --id=":               "id",
		"--id B --id secret --id B":       "id",
		"--port 1 --contact a --port=2":   "port",
		"--yes --theirs --id --yes=false": "yes",
	} {
		for _, command := range []string{"", "stake deposit "} {
			require.EqualError(t, run(t, command+line), "--"+name+" is given more than once, and takes one value", command+line)
		}
	}
}

func TestAFlagThatIsUsedInFullIsAccepted(t *testing.T) {
	for _, line := range []string{
		"",
		"--id A --id=A",
		"--yes --yes=true",
		"--contact a --contact b",
		"--theirs a --theirs b",
		"--id A --theirs --id=B",
		"--id A -- --id B",
	} {
		for _, command := range []string{"", "stake deposit "} {
			require.NoError(t, run(t, command+line), command+line)
		}
	}
	require.NoError(t, run(t, "--id A stake deposit --id B"), "each command has its own flags")
}
