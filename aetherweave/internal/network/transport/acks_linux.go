package transport

import "syscall"

// SpareAcks lets a socket's acknowledgements wait for the answer that follows at once. Linux sends a new
// connection's by themselves, which is a third of an exchange's segments.
func SpareAcks(_, _ string, socket syscall.RawConn) error {
	return socket.Control(func(fd uintptr) {
		_ = syscall.SetsockoptInt(int(fd), syscall.IPPROTO_TCP, syscall.TCP_QUICKACK, 0) // it only saves bytes
	})
}
