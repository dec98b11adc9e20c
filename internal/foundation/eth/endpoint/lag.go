package endpoint

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"regexp"
	"time"

	"github.com/ethereum/go-ethereum"

	"github.com/aetherweave/aetherweave/internal/foundation/base/wait"
)

const (
	// maxAsks limits the repeats of a request. If only one back end in three has a block, all of them miss it once in
	// 650 times.
	maxAsks = 16
	// askInterval is the step by which the pauses between repeats grow. It is short, because the next back end may have
	// the block already.
	askInterval = 2 * time.Millisecond
)

var (
	unknownBlockText = regexp.MustCompile(`(?i)(header|block)\b.*(not found|not be found)|unknown block|beyond (the )?current head|block.*in the future|invalid block range|BlockOutOfRange`)
	// blockTagText matches errors about block tags. A chain may have no such block at all, so a repeat would not help.
	blockTagText = regexp.MustCompile(`(?i)finalized|safe|pending`)
)

// Insist calls found until it returns true, at most maxAsks times. A gateway may pass each request to another back end,
// so one answer that lacks something does not show that the chain lacks it.
func Insist(ctx context.Context, found func() bool) {
	for asked := 1; !found() && asked < maxAsks; asked++ {
		if !wait.For(ctx, time.Duration(asked)*askInterval) {
			return
		}
	}
}

func saysUnknownBlock(text string) bool {
	return unknownBlockText.MatchString(text) && !blockTagText.MatchString(text)
}

// lacksBlock reports whether an error may be that of a back end that is behind.
func lacksBlock(err error) bool {
	return err != nil && (errors.Is(err, ethereum.NotFound) || saysUnknownBlock(err.Error()))
}

// callerInsists marks the context of a request that its caller repeats, so that the repeats do not multiply.
type callerInsists struct{}

// insistent is a transport that repeats a request whose block the back end does not have.
type insistent struct{ next http.RoundTripper }

func (t insistent) RoundTrip(request *http.Request) (response *http.Response, err error) {
	ctx := request.Context()
	if ctx.Value(callerInsists{}) != nil {
		return t.next.RoundTrip(request)
	}
	body, err := bodyOf(request)
	if err != nil {
		return nil, err
	}
	Insist(ctx, func() bool {
		if response != nil {
			_ = response.Body.Close()
		}
		again := request.Clone(ctx)
		again.Body = io.NopCloser(bytes.NewReader(body))
		response, err = t.next.RoundTrip(again) //nolint:bodyclose // the next turn or the caller closes it
		return err != nil || !isBehind(body, response)
	})
	return response, err
}

func isBehind(request []byte, response *http.Response) bool {
	var call, reply message
	if json.Unmarshal(peek(response), &reply) != nil || json.Unmarshal(request, &call) != nil {
		return false
	}
	if reply.Error != nil {
		return saysUnknownBlock(reply.Error.Message)
	}
	byNumber := call.Method == "eth_getBlockByNumber" && len(call.Params) > 0 && bytes.HasPrefix(call.Params[0], []byte(`"0x`))
	return byNumber && string(reply.Result) == "null"
}
