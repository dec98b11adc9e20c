// Package endpoint connects to an execution client's JSON-RPC, and copes with the faults of hosted gateways.
//
// Dial returns an ordinary rpc.Client over a stack of HTTP transports. One gives each attempt a timeout, and backs off
// when the gateway reports a rate limit (throttle.go). One repeats a request for a block that the back end lacks, since
// the next back end may have it (lag.go). WebSocket and IPC connections go behind the same stack through a relay, and
// are dialled again when they fail or freeze (socket.go).
//
// Lazy puts off dialling until the first use. Failover sends each request to the first usable one of several endpoints.
//
// A URL may hold an API key. The package remembers the credentials of each URL that it has parsed, and Redact and Scrub
// mask them in errors and logs (redact.go).
package endpoint
