package wallet

import (
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/ethereum/go-ethereum/rpc"
)

const methodNotFound = -32601

// What the clients say of a transaction that no pool will take, in lower case and without spaces.
var refusals = []string{
	"insufficientfunds", "upfrontcostexceeds", "intrinsicgas", "exceedsblockgaslimit", "exceedstheconfiguredcap",
	"maxfeepergasless", "feecaplessthan", "invalidsender", "invalidchainid", "typenotsupported", "belowminimum",
}

// Refused reports an answer to a send which shows that the transaction went nowhere. After any other
// error it may have: a gateway can pass it on, and then time out or say that it is known already.
func Refused(err error) bool {
	if page, ok := errors.AsType[rpc.HTTPError](err); ok && slices.Contains([]int{http.StatusUnauthorized, http.StatusForbidden}, page.StatusCode) {
		return true
	}
	return Unsupported(err) || says(err, refusals...)
}

// Known reports an answer that the pool holds this very transaction.
func Known(err error) bool { return says(err, "alreadyknown", "knowntransaction", "alreadyimported") }

// Outbid reports an answer that the pool holds another with this nonce, which this one does not beat.
func Outbid(err error) bool {
	return says(err, "replacementtransactionunderpriced", "replacementnotallowed", "couldnotreplace")
}

func says(err error, phrases ...string) bool {
	if err == nil {
		return false
	}
	text := strings.ReplaceAll(strings.ToLower(err.Error()), " ", "")
	return slices.ContainsFunc(phrases, func(phrase string) bool { return strings.Contains(text, phrase) })
}

// Unsupported reports that the endpoint lacks the method that was called.
func Unsupported(err error) bool {
	var answer rpc.Error
	return errors.As(err, &answer) && answer.ErrorCode() == methodNotFound
}
