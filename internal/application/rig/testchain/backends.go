package testchain

import (
	"encoding/json"
	"fmt"

	"github.com/ethereum/go-ethereum/common/hexutil"
)

// blockParameter maps each method that reads the state to the position of its block parameter.
var blockParameter = map[string]int{"eth_getBlockByNumber": 0, "eth_call": 1, "eth_getCode": 1, "eth_getBalance": 1, "eth_getTransactionCount": 1}

// BackEnds returns the URL of a gateway with several back ends. For each request, lag says how many blocks behind
// the back end is that gets it. Such a back end silently leaves out the logs of blocks that it lacks, as geth did
// before 1.17.
func (c *Chain) BackEnds(lag func(method string) uint64) string {
	return c.serve(func(call request) Answer {
		var head hexutil.Uint64
		latest := c.forward(request{Version: call.Version, ID: call.ID, Method: "eth_blockNumber"})
		if json.Unmarshal(latest.Result, &head) != nil {
			return latest
		}
		head -= min(head, hexutil.Uint64(lag(call.Method)))
		if call.Method == "eth_getLogs" {
			return c.logsUpTo(head, call)
		}
		return c.stateAt(head, call)
	})
}

func (c *Chain) stateAt(head hexutil.Uint64, call request) Answer {
	if call.Method == "eth_blockNumber" {
		return Answer{Result: fmt.Appendf(nil, "%q", head)}
	}
	i, hasBlock := blockParameter[call.Method]
	var number hexutil.Uint64
	switch {
	case !hasBlock || i >= len(call.Params):
	case string(call.Params[i]) == `"latest"`:
		call.Params[i] = fmt.Appendf(nil, "%q", head)
	case json.Unmarshal(call.Params[i], &number) != nil || number <= head:
	case call.Method == "eth_getBlockByNumber":
		return Answer{Result: []byte("null")}
	default:
		return Answer{Error: &Fault{Code: -32000, Message: "header not found"}}
	}
	return c.forward(call)
}

func (c *Chain) logsUpTo(head hexutil.Uint64, call request) Answer {
	answer := c.forward(call)
	var logs []json.RawMessage
	if json.Unmarshal(answer.Result, &logs) != nil {
		return answer
	}
	known := []json.RawMessage{}
	for _, log := range logs {
		var place struct{ BlockNumber hexutil.Uint64 }
		if json.Unmarshal(log, &place) == nil && place.BlockNumber <= head {
			known = append(known, log)
		}
	}
	answer.Result, _ = json.Marshal(known) // they were decoded from JSON
	return answer
}
