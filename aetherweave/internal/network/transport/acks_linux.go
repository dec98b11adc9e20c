package transport

import "syscall"

// SpareAcks makes a socket delay its acknowledgements, so that they travel with the answer that follows at once.
// Otherwise Linux sends a new connection's acknowledgements on their own, and they are a third of an exchange's
// segments.
func SpareAcks(_, _ string, socket syscall.RawConn) error {
	return socket.Control(func(fd uintptr) {
		_ = syscall.SetsockoptInt(int(fd), syscall.IPPROTO_TCP, syscall.TCP_QUICKACK, 0) // it only saves bytes
	})
}
