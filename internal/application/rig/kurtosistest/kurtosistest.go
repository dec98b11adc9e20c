// Package kurtosistest runs the Kurtosis package without Kurtosis. It interprets the package's Starlark with
// go.starlark.net. The plan records what is printed, and a stub of ethereum-package records its arguments, for a test
// to check.
package kurtosistest

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	starlarkjson "go.starlark.net/lib/json"
	"go.starlark.net/starlark"
	"go.starlark.net/starlarkstruct"
	"go.starlark.net/syntax"
)

const ethereumPackage = "github.com/ethpandaops/ethereum-package/main.star@6.0.0"

// Arguments holds the parameters of ethereum-package 6.0.0 that our package may use, with their names and types. Any
// other parameter is an error, as it is in ethereum-package.
type Arguments struct {
	Participants  []Participant     `json:"participants"`
	ExtraFiles    map[string]string `json:"extra_files"`
	NetworkParams struct {
		Preset         string `json:"preset"`
		SecondsPerSlot int    `json:"seconds_per_slot"`
		GenesisDelay   int    `json:"genesis_delay"`
		FuluForkEpoch  uint64 `json:"fulu_fork_epoch"`
		// PreloadedContracts and PrefundedAccounts are JSON in a string.
		PreloadedContracts string `json:"additional_preloaded_contracts"`
		PrefundedAccounts  string `json:"prefunded_accounts"`
	} `json:"network_params"`
	AdditionalServices []string `json:"additional_services"`
	GrafanaParams      struct {
		AdditionalDashboards []string `json:"additional_dashboards"`
	} `json:"grafana_params"`
}

// Participant is one entry of "participants".
type Participant struct {
	ELType         string            `json:"el_type"`
	ELImage        string            `json:"el_image"`
	CLType         string            `json:"cl_type"`
	CLImage        string            `json:"cl_image"`
	VCImage        string            `json:"vc_image"`
	ValidatorCount int               `json:"validator_count"`
	ExtraParams    []string          `json:"cl_extra_params"`
	ExtraMounts    map[string]string `json:"cl_extra_mounts"`
}

// Recording is what a run did.
type Recording struct {
	Arguments
	Printed []string

	dir   string
	plan  starlark.Value
	calls int
}

type builtin = func(*starlark.Thread, *starlark.Builtin, starlark.Tuple, []starlark.Tuple) (starlark.Value, error)

// Run calls the package in dir with arguments in JSON, as `kurtosis run` does.
func Run(dir, arguments string) (*Recording, error) {
	r, thread := &Recording{dir: dir}, &starlark.Thread{}
	r.plan = starlarkstruct.FromStringDict(starlarkstruct.Default, starlark.StringDict{"print": starlark.NewBuiltin("print", withText(r.print))})
	main, err := r.importModule("./main.star")
	if err != nil {
		return nil, err
	}
	args, err := starlark.Call(thread, starlarkjson.Module.Members["decode"], starlark.Tuple{starlark.String(arguments)}, nil)
	if err != nil {
		return nil, err
	}
	if _, err = starlark.Call(thread, main.(*starlarkstruct.Module).Members["run"], starlark.Tuple{r.plan, args}, nil); err == nil && r.calls != 1 {
		err = fmt.Errorf("ethereum-package ran %d times", r.calls)
	}
	return r, err
}

func withText(f func(string) (starlark.Value, error)) builtin {
	return func(_ *starlark.Thread, b *starlark.Builtin, args starlark.Tuple, named []starlark.Tuple) (starlark.Value, error) {
		var text string
		if err := starlark.UnpackPositionalArgs(b.Name(), args, named, 1, &text); err != nil {
			return nil, err
		}
		return f(text)
	}
}

func (r *Recording) print(text string) (starlark.Value, error) {
	r.Printed = append(r.Printed, text)
	return starlark.None, nil
}

func (r *Recording) readFile(locator string) (starlark.Value, error) {
	if !strings.HasPrefix(locator, "./") {
		return nil, fmt.Errorf("%s is not in the package", locator)
	}
	data, err := os.ReadFile(filepath.Join(r.dir, locator))
	return starlark.String(data), err
}

func (r *Recording) importModule(locator string) (starlark.Value, error) {
	if locator == ethereumPackage {
		return &starlarkstruct.Module{Name: locator, Members: starlark.StringDict{"run": starlark.NewBuiltin("run", r.runEthereumPackage)}}, nil
	}
	source, err := r.readFile(locator)
	if err != nil {
		return nil, err
	}
	globals, err := starlark.ExecFileOptions(&syntax.FileOptions{}, &starlark.Thread{}, locator, string(source.(starlark.String)), starlark.StringDict{
		"json":          starlarkjson.Module,
		"struct":        starlark.NewBuiltin("struct", starlarkstruct.Make),
		"read_file":     starlark.NewBuiltin("read_file", withText(r.readFile)),
		"import_module": starlark.NewBuiltin("import_module", withText(r.importModule)),
	})
	return &starlarkstruct.Module{Name: locator, Members: globals}, err
}

func (r *Recording) runEthereumPackage(thread *starlark.Thread, b *starlark.Builtin, args starlark.Tuple, named []starlark.Tuple) (starlark.Value, error) {
	var plan *starlarkstruct.Struct
	var parameters *starlark.Dict
	if err := starlark.UnpackArgs(b.Name(), args, named, "plan", &plan, "args", &parameters); err != nil {
		return nil, err
	}
	encoded, err := starlark.Call(thread, starlarkjson.Module.Members["encode"], starlark.Tuple{parameters}, nil)
	if err != nil {
		return nil, err
	}
	r.calls++
	decoder := json.NewDecoder(bytes.NewReader([]byte(encoded.(starlark.String))))
	decoder.DisallowUnknownFields()
	return starlark.None, decoder.Decode(&r.Arguments)
}
