package command

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"

	"github.com/cooperative-fs/cfs/internal/sys/escape"
)

// The exit codes, on which scripts rely.
const (
	exitDone    = 0
	exitFailed  = 1
	exitUsage   = 2
	exitSkipped = 3
)

// ErrSkipped reports a publish that left out files it could not read.
var ErrSkipped = errors.New("published, but not everything")

// An ExitStatus ends the program with that code and no message. It passes on
// the outcome of another program, which has spoken for itself.
type ExitStatus int

func (s ExitStatus) Error() string { return fmt.Sprintf("exit status %d", int(s)) }

// A usageError is a mistake in the command line. It ends the program with exitUsage.
type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

// Usage marks err as a mistake in the command line.
func Usage(err error) error { return usageError{err} }

// interruption says "interrupted" for the errors that a signal causes in the
// layers below.
func interruption(err error) error {
	if errors.Is(err, context.Canceled) || errors.Is(err, fs.ErrClosed) {
		return errors.New("interrupted")
	}
	return err
}

// report writes err as one line and returns its exit code.
func report(w io.Writer, program string, err error) int {
	if err == nil {
		return exitDone
	}
	if status, ok := errors.AsType[ExitStatus](err); ok {
		return int(status)
	}
	fmt.Fprintf(w, "%s: %s\n", program, escape.Text(strings.TrimSpace(err.Error())))
	switch {
	case errors.As(err, new(usageError)):
		return exitUsage
	case errors.Is(err, ErrSkipped):
		return exitSkipped
	}
	return exitFailed
}
