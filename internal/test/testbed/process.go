package testbed

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"
)

// A Process is a command that a bed has started. It is safe for concurrent use.
type Process struct {
	cmd            *exec.Cmd
	patience       time.Duration
	stdout, stderr output
	ended          chan struct{}
}

// Start starts any command, with none of the caller's CFS settings. On Linux
// it dies with the caller.
func (b *Bed) Start(argv ...string) (*Process, error) {
	return b.start(syscall.SIGKILL, argv)
}

// Run runs any command and returns its stdout. An exit code other than 0 is an
// error.
func (b *Bed) Run(argv ...string) (string, error) { return outputOf(b.Start(argv...)) }

func outputOf(p *Process, err error) (string, error) {
	if err != nil {
		return "", err
	}
	err = p.Succeed()
	return p.Stdout(), err
}

// start takes the signal that the process gets if the caller dies.
func (b *Bed) start(orphaned syscall.Signal, argv []string) (*Process, error) {
	p := &Process{cmd: exec.Command(argv[0], argv[1:]...), patience: b.Patience, ended: make(chan struct{})}
	p.cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool {
		return strings.HasPrefix(v, "CFS_") && !strings.HasPrefix(v, "CFS_PROFILE=")
	})
	p.cmd.Dir, p.cmd.Stdout, p.cmd.Stderr = b.root, &p.stdout, &p.stderr
	p.cmd.SysProcAttr = whenOrphaned(orphaned)
	p.cmd.WaitDelay = 5 * time.Second // A grandchild may hold the pipes open.
	if err := p.cmd.Start(); err != nil {
		return nil, err
	}
	go func() {
		_ = p.cmd.Wait() // The outcome is in ProcessState.
		close(p.ended)
	}()
	b.mu.Lock()
	defer b.mu.Unlock()
	b.processes = append(b.processes, p)
	return p, nil
}

func (p *Process) String() string { return strings.Join(p.cmd.Args, " ") }

// PID returns the process's id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Stdout returns what the process has written there so far.
func (p *Process) Stdout() string { return p.stdout.String() }

// Stderr returns what the process has written there so far.
func (p *Process) Stderr() string { return p.stderr.String() }

// Running reports whether the process has yet to end.
func (p *Process) Running() bool {
	select {
	case <-p.ended:
		return false
	default:
		return true
	}
}

// Wait returns the process's final state, or an error if it does not end.
func (p *Process) Wait() (*os.ProcessState, error) {
	select {
	case <-p.ended:
		return p.cmd.ProcessState, nil
	case <-time.After(p.patience):
		return nil, fmt.Errorf("%v: still running after %v\n%s", p, p.patience, p.Stderr())
	}
}

// Succeed waits for the process to exit with code 0.
func (p *Process) Succeed() error {
	state, err := p.Wait()
	if err == nil && !state.Success() {
		return fmt.Errorf("%v: %v\n%s", p, state, p.Stderr())
	}
	return err
}

// Await waits for stderr to match pattern, and returns the submatches.
func (p *Process) Await(pattern *regexp.Regexp) ([]string, error) {
	for deadline := time.Now().Add(p.patience); ; time.Sleep(2 * time.Millisecond) {
		running := p.Running()
		if match := pattern.FindStringSubmatch(p.Stderr()); match != nil {
			return match, nil
		}
		if !running || time.Now().After(deadline) {
			return nil, fmt.Errorf("%v: never logged %#q\n%s", p, pattern, p.Stderr())
		}
	}
}

// Signal sends a signal, unless the process has ended.
func (p *Process) Signal(signal syscall.Signal) { _ = p.cmd.Process.Signal(signal) }

// Stop sends SIGTERM, and waits for a clean exit.
func (p *Process) Stop() error {
	p.Signal(syscall.SIGTERM)
	return p.Succeed()
}

// Kill sends SIGKILL, and waits for the process to be gone.
func (p *Process) Kill() {
	p.Signal(syscall.SIGKILL)
	<-p.ended
}

// Freeze sends SIGSTOP. On Linux it returns once the signal has taken effect.
func (p *Process) Freeze() {
	p.Signal(syscall.SIGSTOP)
	for p.Running() && !stopped(p.PID()) {
		time.Sleep(time.Millisecond)
	}
}

// Thaw undoes Freeze.
func (p *Process) Thaw() { p.Signal(syscall.SIGCONT) }

// An output may be read while it is written. It drops what exceeds maxOutput.
type output struct {
	mu   sync.Mutex
	text strings.Builder
}

const maxOutput = 64 << 20

func (o *output) Write(b []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.text.Write(b[:min(len(b), maxOutput-o.text.Len())])
	return len(b), nil
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}
