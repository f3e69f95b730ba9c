//go:build !linux

package demo

import "syscall"

// nodeAttributes keep Ctrl-C from a node, which must outlast the reader.
func nodeAttributes() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: true} }
