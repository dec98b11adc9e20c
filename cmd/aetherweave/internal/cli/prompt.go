package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/urfave/cli/v2"
	"golang.org/x/term"

	"github.com/aetherweave/aetherweave/internal/foundation/base/textfile"
)

var errInterrupted = failf(codeInterrupted, "interrupted")

// confirm asks a question, unless --yes is set. It fails for any answer but yes.
func confirm(c *cli.Context, question string) error {
	if c.Bool("yes") {
		return nil
	}
	fmt.Fprint(c.App.ErrWriter, question+" [y/N] ")
	answer, err := interruptible(c, func() (string, error) { return readLine(c.App.Reader) })
	answer = strings.ToLower(strings.TrimSpace(answer))
	if answer == "y" || answer == "yes" {
		return nil
	}
	if err != nil {
		note(c, "")
	}
	if errors.Is(err, errInterrupted) {
		return fmt.Errorf("%w, so nothing was sent", err)
	}
	return failf(codeNotConfirmed, "not confirmed, so nothing was sent (--yes skips the question)")
}

// readLine reads one line without buffering, because the next line may be the answer to another question.
func readLine(input io.Reader) (string, error) {
	var line []byte
	for next := []byte{0}; next[0] != '\n'; line = append(line, next[0]) {
		if _, err := io.ReadFull(input, next); err != nil {
			return string(line), err
		}
	}
	return string(line), nil
}

// password reads the file that a flag names, or else asks on the terminal.
func password(c *cli.Context, fileFlag, prompt string) (string, error) {
	if path := c.String(fileFlag); path != "" {
		return textfile.ReadPassword(path)
	}
	if _, ok := terminalOf(c); !ok {
		return "", failf(codeUsage, "a passphrase is needed, and there is no terminal to ask on: set --%s", fileFlag)
	}
	return askPassword(c, prompt)
}

func terminalOf(c *cli.Context) (descriptor int, ok bool) {
	file, ok := c.App.Reader.(*os.File)
	if !ok {
		return -1, false
	}
	return int(file.Fd()), term.IsTerminal(int(file.Fd()))
}

func askPassword(c *cli.Context, prompt string) (string, error) {
	terminal, _ := terminalOf(c)
	// Restore the terminal afterwards, because an interrupt would leave its echo off.
	if state, err := term.GetState(terminal); err == nil {
		defer func() { _ = term.Restore(terminal, state) }()
	}
	fmt.Fprint(c.App.ErrWriter, prompt+": ")
	defer note(c, "")
	return interruptible(c, func() (string, error) {
		typed, err := term.ReadPassword(terminal)
		if err == nil && len(typed) == 0 {
			err = errors.New("the passphrase is empty")
		}
		return string(typed), err
	})
}

func interruptible(c *cli.Context, read func() (string, error)) (string, error) {
	type result struct {
		text string
		err  error
	}
	done := make(chan result, 1)
	go func() {
		text, err := read()
		done <- result{text, err}
	}()
	select {
	case r := <-done:
		return r.text, r.err
	case <-c.Done():
		return "", errInterrupted
	}
}
