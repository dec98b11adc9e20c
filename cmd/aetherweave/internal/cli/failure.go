package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/ethereum/go-ethereum/rpc"

	"github.com/aetherweave/aetherweave/internal/foundation/eth/endpoint"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/wallet"
)

// errorCode tells a script why a command has failed. Scripts depend on the values, and docs/fleet.md lists them. The
// code of a refusal by the contract is the Solidity error's name in snake case.
type errorCode string

const (
	codeUsage         errorCode = "usage"
	codeFile          errorCode = "file"
	codeKey           errorCode = "key"
	codeKeyExists     errorCode = "key_exists"
	codeWallet        errorCode = "wallet"
	codeSigner        errorCode = "signer"
	codeEndpoint      errorCode = "endpoint"
	codeWrongContract errorCode = "wrong_contract"
	codeUnsafeAddress errorCode = "unsafe_address"
	codeSquatted      errorCode = "squatted"
	codeNoFunds       errorCode = "insufficient_funds"
	codeNotConfirmed  errorCode = "not_confirmed"
	codeStuck         errorCode = "stuck"
	codeRefused       errorCode = "refused"
	codeNonceUsed     errorCode = "nonce_used"
	codeReverted      errorCode = "reverted"
	codeTimeout       errorCode = "timeout"
	codeInterrupted   errorCode = "interrupted"
	codeChecksFailed  errorCode = "checks_failed"
	codeOther         errorCode = "failed"
)

type codedError struct {
	code errorCode
	error
}

func (e codedError) Unwrap() error { return e.error }

// withCode attaches a code to an error. It returns nil if err is nil.
func withCode(code errorCode, err error) error {
	if err == nil {
		return nil
	}
	return codedError{code, err}
}

func failf(code errorCode, format string, arguments ...any) error {
	return withCode(code, fmt.Errorf(format, arguments...))
}

var wordStart = regexp.MustCompile(`\B[A-Z]`)

func codeOf(err error) errorCode {
	if coded, ok := errors.AsType[codedError](err); ok {
		return coded.code
	}
	if name := staking.RevertName(err); name != "" {
		return errorCode(strings.ToLower(wordStart.ReplaceAllString(name, "_$0")))
	}
	switch {
	case errors.Is(err, context.Canceled):
		return codeInterrupted
	case errors.Is(err, wallet.ErrSigner):
		return codeSigner
	case errors.Is(err, staking.ErrNotStaking):
		return codeWrongContract
	case is[*fs.PathError](err):
		return codeFile
	case is[rpc.Error](err), is[rpc.HTTPError](err), is[*url.Error](err), is[*net.OpError](err), errors.Is(err, context.DeadlineExceeded):
		return codeEndpoint
	}
	return codeOther
}

func is[Kind error](err error) bool {
	_, found := errors.AsType[Kind](err)
	return found
}

// failure is an error in JSON.
type failure struct {
	Code    errorCode `json:"code"`
	Message string    `json:"message"`
}

// failureOf converts an error for JSON output. It returns nil if err is nil.
func failureOf(err error) *failure {
	if err == nil {
		return nil
	}
	return &failure{Code: codeOf(err), Message: endpoint.Redact(err).Error()}
}

// reportedError is an error that a command has already put into its own JSON, so that printFailure adds no second
// object.
type reportedError struct{ error }

func (e reportedError) Unwrap() error { return e.error }

// printFailure prints an error to stderr, and with --json to stdout too. It searches args for --json itself, because
// the error may be that they cannot be parsed.
func printFailure(err error, args []string, stdout, stderr io.Writer) {
	fmt.Fprintln(stderr, "Error:", endpoint.Redact(err))
	asksForJSON := func(arg string) bool {
		return strings.HasPrefix(arg, "-") && slices.Contains([]string{"json", "json=true", "json=1"}, strings.TrimLeft(arg, "-"))
	}
	if slices.ContainsFunc(args, asksForJSON) && !is[reportedError](err) {
		_ = writeJSON(stdout, map[string]*failure{"error": failureOf(err)}) // stderr has the error too
	}
}
