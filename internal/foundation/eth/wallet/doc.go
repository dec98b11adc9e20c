// Package wallet prices and signs the transactions that pay for stakes and slashes.
//
// Prepare turns a call into a Draft. It estimates the gas, adds headroom for others' deposits that may be mined first,
// and sets the fees from the last block. A Signer then signs the draft, with a local key or at an external signer,
// whose answer is verified.
//
// The callers send the transaction themselves. Refused, Known and Outbid tell them what an endpoint's error says about
// whether the transaction has arrived.
package wallet
