package demo

import "syscall"

// nodeAttributes keep Ctrl-C from a node, which must outlast the mount, and end
// it with the demo even if that is killed.
func nodeAttributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
}
