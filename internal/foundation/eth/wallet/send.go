package wallet

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/ethereum/go-ethereum/rpc"

	"github.com/aetherweave/aetherweave/internal/foundation/eth/endpoint"
)

const methodNotFound = -32601

// inconclusiveCodes are the JSON-RPC codes of an internal error and of a timeout.
var inconclusiveCodes = []int{-32603, -32002}

// inconclusive lists phrases that a gateway may answer after it has passed a transaction on, in lower case and without
// spaces.
var inconclusive = []string{"noncetoolow", "oldnonce", "timeout", "timedout", "deadline", "upstream", "internal"}

// Refused reports whether the error of a send shows that the transaction has reached no pool. After any other error it
// may have: a gateway can pass it on, and then time out or say that it is known already.
func Refused(err error) bool {
	answer, answered := errors.AsType[rpc.Error](err)
	if !answered {
		return forbidden(err) || errors.Is(err, endpoint.ErrThrottled)
	}
	return !slices.Contains(inconclusiveCodes, answer.ErrorCode()) && !Known(err) && !says(err, inconclusive...)
}

func forbidden(err error) bool {
	page, ok := errors.AsType[rpc.HTTPError](err)
	return ok && slices.Contains([]int{http.StatusUnauthorized, http.StatusForbidden, http.StatusMethodNotAllowed}, page.StatusCode)
}

// Known reports whether err says that the pool already holds this very transaction.
func Known(err error) bool { return says(err, "alreadyknown", "knowntransaction", "alreadyimported") }

// Outbid reports whether err says that the pool holds another transaction with this nonce, which this one does not
// outbid.
func Outbid(err error) bool {
	return says(err, "replacementtransactionunderpriced", "replacementunderpriced", "replacementnotallowed", "couldnotreplace")
}

func says(err error, phrases ...string) bool {
	if err == nil {
		return false
	}
	text := strings.ReplaceAll(strings.ToLower(err.Error()), " ", "")
	return slices.ContainsFunc(phrases, func(phrase string) bool { return strings.Contains(text, phrase) })
}

// Unsupported reports whether err says that the endpoint lacks the method that was called.
func Unsupported(err error) bool {
	var answer rpc.Error
	return errors.As(err, &answer) && answer.ErrorCode() == methodNotFound
}

// PendingNonce returns an account's next free nonce, as the highest of several answers. A gateway's back end may not
// know of a pending transaction, and reusing that transaction's nonce could cancel it.
func PendingNonce(ctx context.Context, client *ethclient.Client, account common.Address) (highest uint64, err error) {
	const answers = 3
	for range answers {
		nonce, err := client.PendingNonceAt(ctx, account)
		if err != nil {
			return 0, fmt.Errorf("read the nonce: %w", err)
		}
		highest = max(highest, nonce)
	}
	return highest, nil
}
