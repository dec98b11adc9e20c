//go:build !linux

package transport

import "syscall"

// SpareAcks does nothing on systems other than Linux.
func SpareAcks(string, string, syscall.RawConn) error { return nil }
