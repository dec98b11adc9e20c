//go:build !linux

package devnet

import "syscall"

// childAttributes put a child in its own process group, so that Ctrl-C reaches only the devnet, which stops its
// children itself.
func childAttributes() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: true} }
