package staking

import (
	"encoding/json"
	"errors"
	"regexp"
	"strings"

	"github.com/ethereum/go-ethereum/accounts/abi"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/rpc"
)

var hexRun = regexp.MustCompile(`(?:0x|\b)((?:[0-9a-fA-F]{2}){4,})\b`)

// answerText returns an error's data and message together. Clients agree neither on the code of a revert nor on where
// its data goes: bare, after "Reverted", inside an object, or in the message.
func answerText(err error) string {
	var withData rpc.DataError
	if !errors.As(err, &withData) {
		return err.Error()
	}
	data, _ := json.Marshal(withData.ErrorData()) // it was decoded from JSON
	return string(data) + " " + err.Error()
}

// decodeRevert finds one of the contract's errors in err, and returns it with its values. It returns nil if there is
// none.
func decodeRevert(err error) (*abi.Error, []any) {
	if err == nil {
		return nil, nil
	}
	for _, match := range hexRun.FindAllStringSubmatch(answerText(err), -1) {
		data := common.Hex2Bytes(match[1])
		named, err := ABI().ErrorByID([4]byte(data))
		if err != nil {
			continue
		}
		if values, err := named.Inputs.Unpack(data[4:]); err == nil {
			return named, values
		}
	}
	return nil, nil
}

// reverted reports whether err is a revert, with or without data.
func reverted(err error) bool {
	return err != nil && strings.Contains(strings.ToLower(answerText(err)), "revert")
}
