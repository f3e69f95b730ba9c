package mount

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"syscall"

	"github.com/cooperative-fs/cfs/internal/client"
	"github.com/cooperative-fs/cfs/internal/home"
)

// A daemon is this program run again with the same arguments. It finds the key
// in daemonVariable, since the arguments may name a pipe that has been read. On
// parentFD it writes either readyWord or why it failed.
const (
	daemonVariable = "_CFS_DAEMON"
	parentFD       = 3
	readyWord      = "\x00"
	maxReason      = 64 << 10
)

// Daemonize starts a daemon, and returns once it is ready or has failed. The
// daemon then has its own session, and writes to the home's log.
func Daemonize(ctx context.Context, h home.Home, name client.Name) error {
	program, err := os.Executable()
	if err != nil {
		return err
	}
	fromDaemon, toParent, err := os.Pipe()
	if err != nil {
		return err
	}
	defer fromDaemon.Close()

	daemon := exec.Command(program)
	daemon.Args = os.Args
	daemon.Env = append(os.Environ(), daemonVariable+"="+name.Reveal())
	daemon.ExtraFiles = []*os.File{toParent}
	// A reader works from a home that cannot be written, and then has no log.
	where := "run it without --daemon to see why"
	if log, err := h.OpenLog(); err == nil {
		defer log.Close()
		daemon.Stdout, daemon.Stderr, where = log, log, "see "+log.Name()
	}
	err = daemon.Start()
	toParent.Close()
	if err != nil {
		return fmt.Errorf("start the mount in the background: %w", err)
	}

	keep := context.AfterFunc(ctx, func() { _ = daemon.Process.Signal(syscall.SIGTERM) })
	word, _ := io.ReadAll(io.LimitReader(fromDaemon, maxReason))
	interrupted := !keep()
	if string(word) == readyWord && !interrupted {
		return daemon.Process.Release()
	}
	_ = daemon.Wait() // Its state is reported below.
	switch {
	case interrupted:
		return ctx.Err()
	case len(word) > 0:
		return errors.New(string(word))
	}
	return fmt.Errorf("the mount ended before it was ready (%v); %s", daemon.ProcessState, where)
}

// A Parent is the process that waits in [Daemonize] for this one.
type Parent struct {
	Name client.Name
	pipe *os.File
}

// FindParent reports whether this process is a daemon, and returns its parent.
func FindParent(h home.Home) (Parent, bool) {
	name, err := client.ParseName(h, os.Getenv(daemonVariable))
	if err != nil {
		return Parent{}, false
	}
	os.Unsetenv(daemonVariable)
	// The parent reads to the end of the pipe, so fusermount3 must not have it.
	syscall.CloseOnExec(parentFD)
	return Parent{name, os.NewFile(parentFD, "parent")}, true
}

// Ready lets the parent return, and leaves its working directory free to be
// unmounted. A parent that has gone needs no word.
func (p Parent) Ready() {
	// Until now the daemon had to stay in its parent's process group: while an
	// automounter waits for a mount, only its own group may touch the directory.
	_, _ = syscall.Setsid()
	_ = os.Chdir("/")
	_, _ = p.pipe.WriteString(readyWord)
	p.pipe.Close()
}

// Fail has the parent fail with err, unless it has been told Ready.
func (p Parent) Fail(err error) {
	_, _ = p.pipe.WriteString(err.Error())
	p.pipe.Close()
}
