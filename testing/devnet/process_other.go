//go:build !linux

package devnet

import "syscall"

// childAttributes keep Ctrl-C for the devnet, which stops its children itself.
func childAttributes() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: true} }
