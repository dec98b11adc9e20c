//go:build !linux

package transport

import "syscall"

// SpareAcks has work to do on Linux only.
func SpareAcks(string, string, syscall.RawConn) error { return nil }
