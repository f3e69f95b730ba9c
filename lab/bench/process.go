package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"
)

const (
	startLimit = 30 * time.Second
	stopLimit  = 3 * time.Second
)

// A process leads its own group, so that its children end with it.
type process struct {
	cmd  *exec.Cmd
	log  string
	done chan struct{}
	err  error // set before done is closed
}

// start runs cmd until it ends or the scope does.
func (s *scope) start(cmd *exec.Cmd) (*process, error) {
	log, err := os.CreateTemp(s.dir, "log")
	if err != nil {
		return nil, err
	}
	defer log.Close()
	cmd.Stderr = log
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	p := &process{cmd: cmd, log: log.Name(), done: make(chan struct{})}
	go func() {
		p.err = cmd.Wait()
		close(p.done)
	}()
	s.atEnd(func() error { p.stop(); return nil })
	return p, nil
}

// stop gives up on a process that is stuck in a FUSE call. Such a process ends
// with the file system's server, which is older and so is stopped next.
func (p *process) stop() {
	for _, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGKILL} {
		if p.ended() {
			return
		}
		_ = syscall.Kill(-p.cmd.Process.Pid, signal) // It may have just ended.
		select {
		case <-p.done:
		case <-time.After(stopLimit):
		}
	}
}

func (p *process) ended() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

// failure quotes the last line that the process logged.
func (p *process) failure(cause error) error {
	log, _ := os.ReadFile(p.log) // The cause matters more than a lost log.
	log = bytes.TrimSpace(log)
	return fmt.Errorf("%s: %w: %s", p.cmd, cause, log[bytes.LastIndexByte(log, '\n')+1:])
}

func (s *scope) run(ctx context.Context, cmd *exec.Cmd) error {
	p, err := s.start(cmd)
	if err != nil {
		return err
	}
	select {
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-p.done:
	}
	if p.err != nil {
		return p.failure(p.err)
	}
	return nil
}

func (s *scope) runAll(ctx context.Context, cmds ...*exec.Cmd) error {
	for _, cmd := range cmds {
		if err := s.run(ctx, cmd); err != nil {
			return err
		}
	}
	return nil
}

func (s *scope) output(ctx context.Context, cmd *exec.Cmd) (string, error) {
	var out strings.Builder
	if err := s.run(ctx, into(&out, cmd)); err != nil {
		return "", err
	}
	return strings.TrimSpace(out.String()), nil
}

// serve starts cmd and returns once it is ready.
func (s *scope) serve(ctx context.Context, cmd *exec.Cmd, ready func() bool) error {
	p, err := s.start(cmd)
	if err != nil {
		return err
	}
	for limit := time.After(startLimit); !ready(); {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-p.done:
			return p.failure(errors.New("ended before it was ready"))
		case <-limit:
			return p.failure(fmt.Errorf("not ready after %v", startLimit))
		case <-time.After(10 * time.Millisecond):
		}
	}
	return nil
}

// mountPoint makes a folder that is unmounted, if need be, when the scope ends.
func (s *scope) mountPoint() (string, error) {
	dir, err := os.MkdirTemp(s.dir, "mnt")
	s.atEnd(func() error {
		if !mounted(dir) {
			return nil
		}
		if out, err := exec.Command("fusermount3", "-uz", dir).CombinedOutput(); err != nil && mounted(dir) {
			return fmt.Errorf("unmount %s: %w: %s", dir, err, out)
		}
		return nil
	})
	return dir, err
}

// mount serves a new mount point with a command that takes it as its last argument.
func (s *scope) mount(ctx context.Context, cmd *exec.Cmd) (string, error) {
	dir, err := s.mountPoint()
	if err != nil {
		return "", err
	}
	cmd.Args = append(cmd.Args, dir)
	return dir, s.serve(ctx, cmd, func() bool { return mounted(dir) })
}

// mounted reads the kernel's table, since a stat would warm the file system.
func mounted(dir string) bool {
	table, _ := os.ReadFile("/proc/self/mounts") // Without it nothing counts as mounted.
	return bytes.Contains(table, []byte(" "+strings.ReplaceAll(filepath.Clean(dir), " ", `\040`)+" "))
}

func into(stdout io.Writer, cmd *exec.Cmd) *exec.Cmd {
	cmd.Stdout = stdout
	return cmd
}

func withEnv(cmd *exec.Cmd, env ...string) *exec.Cmd {
	cmd.Env = append(cmd.Environ(), env...)
	return cmd
}
