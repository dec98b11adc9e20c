package devnet

import "syscall"

// childAttributes keep Ctrl-C for the devnet, which stops its children itself, and have the kernel
// end them if the devnet is killed.
func childAttributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
}
