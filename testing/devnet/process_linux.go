package devnet

import "syscall"

// childAttributes put a child in its own process group, so that Ctrl-C reaches only the devnet, which stops its
// children itself. They also have the kernel end the child if the devnet is killed.
func childAttributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
}
