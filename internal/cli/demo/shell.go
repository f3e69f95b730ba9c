package demo

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"syscall"
	"time"
)

// killDelay is the time that an interrupted command has to end by itself.
const killDelay = 3 * time.Second

// runIn runs a shell command in dir and returns its exit code as a shell would.
//
// The shell enters dir itself. With exec.Cmd.Dir the child would do so between
// fork and exec, and wait for this process, which is waiting for the exec.
func runIn(ctx context.Context, dir, command string) (int, error) {
	shell := exec.CommandContext(ctx, "/bin/sh", "-c", `cd "$0" && exec /bin/sh -c "$1"`, dir, command)
	shell.Stdin, shell.Stdout, shell.Stderr = os.Stdin, os.Stdout, os.Stderr
	shell.Cancel = func() error { return shell.Process.Signal(syscall.SIGTERM) }
	shell.WaitDelay = killDelay
	if err := shell.Run(); shell.ProcessState == nil {
		return 0, fmt.Errorf("run the command: %w", err)
	}
	if status := shell.ProcessState.Sys().(syscall.WaitStatus); status.Signaled() {
		return 128 + int(status.Signal()), nil
	}
	return shell.ProcessState.ExitCode(), nil
}
