package publish

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"
)

// run runs line in dir, which this process serves, and then kills what it has left running.
func (c Commands) run(ctx context.Context, dir, line string) error {
	limited, cancel := context.WithTimeout(ctx, c.Timeout)
	defer cancel()
	// The shell enters dir. With Cmd.Dir the child would wait for this process while a
	// thread of it is suspended in vfork, and that deadlocks against a garbage collection.
	cmd := exec.CommandContext(limited, "/bin/sh", "-c", `cd -- "$1" && exec /bin/sh -c -- "$2"`, "sh", dir, line)
	cmd.Stdout, cmd.Stderr = c.Output, c.Output
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	if err := cmd.Start(); err != nil {
		return err
	}
	err := cmd.Wait()
	killSession(cmd.Process.Pid)
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case err == nil:
		return nil
	case limited.Err() != nil:
		return fmt.Errorf("the command was still running after %v, and was killed; make it end once it has started, or raise --profile-timeout", c.Timeout)
	}
	return fmt.Errorf("the command failed: %w", err)
}

// killSession kills the process group of leader, and the others of its session, which
// programs such as timeout make.
func killSession(leader int) {
	_ = unix.Kill(-leader, unix.SIGKILL) // It fails if the group is empty.
	killed := map[int]bool{}
	for more := true; more; { // until none has forked meanwhile
		more = false
		processes, _ := os.ReadDir("/proc")
		for _, process := range processes {
			pid, err := strconv.Atoi(process.Name())
			if err != nil || killed[pid] {
				continue
			}
			if session, err := unix.Getsid(pid); err == nil && session == leader {
				_ = unix.Kill(pid, unix.SIGKILL) // It fails if the process has ended.
				killed[pid], more = true, true
			}
		}
	}
}
