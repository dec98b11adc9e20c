package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/internal/foundation/base/devnetcall"
)

// callDevnet starts the devnet's program, and passes each of its events to handle. It returns when the program has ended.
func callDevnet(c *cli.Context, request devnetcall.Request, handle func(devnetcall.Event)) error {
	dir, err := helperDir()
	if err != nil {
		return err
	}
	// The program stops its nodes itself, so an interrupt closes its input and does not kill it.
	program := exec.Command(filepath.Join(dir, devnetcall.Program))
	program.Stderr = c.App.ErrWriter
	input, inputErr := program.StdinPipe()
	output, outputErr := program.StdoutPipe()
	if err := errors.Join(inputErr, outputErr); err != nil {
		return err
	}
	if err := program.Start(); errors.Is(err, fs.ErrNotExist) {
		return failf(codeFile, "%s is missing: run 'make build', or 'make install'", program.Path)
	} else if err != nil {
		return err
	}
	_ = json.NewEncoder(input).Encode(request) // a program that has died is reported by Wait
	defer context.AfterFunc(c.Context, func() { input.Close() })()

	failure := readEvents(output, handle)
	input.Close()
	_, _ = io.Copy(io.Discard, output)
	ended := program.Wait()
	switch {
	case failure != nil && c.Err() != nil:
		return withCode(codeInterrupted, failure)
	case failure != nil:
		return failure
	case ended != nil:
		return fmt.Errorf("%s: %w", devnetcall.Program, ended)
	}
	return nil
}

func readEvents(output io.Reader, handle func(devnetcall.Event)) error {
	decoder := json.NewDecoder(output)
	for {
		var event devnetcall.Event
		switch err := decoder.Decode(&event); {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return fmt.Errorf("read the output of %s: %w", devnetcall.Program, err)
		case event.Failure != "":
			return errors.New(event.Failure)
		}
		handle(event)
	}
}

// helperDir returns the directory in which `make install` has put the devnet's programs, or else this program's own.
func helperDir() (string, error) {
	self, err := os.Executable()
	if err == nil {
		self, err = filepath.EvalSymlinks(self)
	}
	installed := filepath.Join(self, "../../libexec/aetherweave")
	if _, missing := os.Stat(installed); missing == nil {
		return installed, err
	}
	return filepath.Dir(self), err
}
