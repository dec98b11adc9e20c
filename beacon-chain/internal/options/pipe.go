package options

import (
	"fmt"
	"os"

	"github.com/urfave/cli/v2"
)

// pipeToPrysm points a file flag at a pipe that yields text, so that Prysm can read what this package has already read.
// The original file may be a pipe, which can be read only once, or be in an encoding that Prysm does not accept. done
// restores the flag.
func pipeToPrysm(c *cli.Context, name, text string) (done func(), err error) {
	reader, writer, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	go func() {
		defer writer.Close()
		_, _ = writer.WriteString(text) // fails only if Prysm has stopped reading
	}()
	original := c.String(name)
	done = func() {
		_ = reader.Close()
		_ = c.Set(name, original) // any text is a valid value
	}
	return done, c.Set(name, fmt.Sprint("/dev/fd/", reader.Fd()))
}
