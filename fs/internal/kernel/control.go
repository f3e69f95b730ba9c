package kernel

import (
	"bytes"
	"context"
	"errors"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

// Reading one of these attributes runs a control, and the value is its outcome.
// The kernel holds no lock meanwhile, so the switch that follows a refresh cannot
// wait for this request. A name in "system." needs no permission on the directory.
const (
	refreshAttribute = "system.cfs.refresh"
	statusAttribute  = "system.cfs.status"

	succeeded  = "done: "   // and the answer
	failed     = "failed: " // and the reason
	maxOutcome = 64 << 10   // as for any attribute
)

// Controls answer what other processes ask of a mount. Any may be nil.
type Controls struct {
	Refresh func(context.Context) error
	Status  func(context.Context) ([]byte, error)
}

// Refresh asks the mount that holds dir to refresh, and waits for the outcome.
func Refresh(dir string) error {
	_, err := ask(dir, refreshAttribute)
	return err
}

// Status asks the mount that holds dir for its status.
func Status(dir string) ([]byte, error) { return ask(dir, statusAttribute) }

func ask(dir, attribute string) ([]byte, error) {
	value := make([]byte, maxOutcome)
	n, err := unix.Getxattr(dir, attribute, value)
	if err != nil && !errors.Is(err, unix.EOPNOTSUPP) && !errors.Is(err, unix.Errno(fuse.ENOATTR)) {
		return nil, err
	}
	outcome := value[:max(n, 0)]
	if reason, ok := bytes.CutPrefix(outcome, []byte(failed)); ok {
		return nil, errors.New(string(reason))
	}
	answer, ok := bytes.CutPrefix(outcome, []byte(succeeded))
	if !ok {
		return nil, errors.New("not in a CFS mount")
	}
	return answer, nil
}

func (c Controls) run(ctx context.Context, attribute string) ([]byte, error) {
	switch {
	case attribute == refreshAttribute && c.Refresh == nil:
		return nil, errors.New("this mount stays on one version")
	case attribute == refreshAttribute:
		return nil, c.Refresh(ctx)
	case c.Status == nil:
		return nil, errors.New("this mount gives no status")
	}
	answer, err := c.Status(ctx)
	if len(succeeded)+len(answer) > maxOutcome {
		return nil, errors.New("the status is too long")
	}
	return answer, err
}

func (s *server) answerControl(interrupted <-chan struct{}, in *fuse.InHeader, attribute string, dest []byte) (uint32, fuse.Status) {
	if len(dest) < maxOutcome {
		return maxOutcome, fuse.ERANGE
	}
	var outcome []byte
	status := s.handle(interrupted, in, func(ctx context.Context, _ view) error {
		answer, err := s.controls.run(ctx, attribute)
		outcome = append([]byte(succeeded), answer...)
		if err != nil {
			outcome = []byte(failed + err.Error())
		}
		return nil
	})
	return uint32(copy(dest[:maxOutcome], outcome)), status
}
