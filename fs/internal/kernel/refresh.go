package kernel

import (
	"context"
	"errors"
	"strings"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

// Reading refreshAttribute asks a mount to refresh, and its value is the outcome.
// The kernel holds no lock meanwhile, so the switch that follows cannot wait for
// this request. A name in "system." needs no permission on the directory.
const (
	refreshAttribute = "system.cfs.refresh"
	refreshed        = "refreshed"
	refreshFailed    = "failed: " // and the reason
	maxOutcome       = 4096
)

// Refresh asks the mount that holds dir to refresh, and waits for the outcome.
func Refresh(dir string) error {
	value := make([]byte, maxOutcome)
	n, err := unix.Getxattr(dir, refreshAttribute, value)
	if err != nil && !errors.Is(err, unix.EOPNOTSUPP) && !errors.Is(err, unix.Errno(fuse.ENOATTR)) {
		return err
	}
	outcome := string(value[:max(n, 0)])
	if reason, failed := strings.CutPrefix(outcome, refreshFailed); failed {
		return errors.New(reason)
	}
	if outcome != refreshed {
		return errors.New("not in a CFS mount")
	}
	return nil
}

func (s *server) answerRefresh(interrupted <-chan struct{}, in *fuse.InHeader, dest []byte) (uint32, fuse.Status) {
	if len(dest) < maxOutcome {
		return maxOutcome, fuse.ERANGE
	}
	outcome := refreshed
	status := s.handle(interrupted, in, func(ctx context.Context, _ view) error {
		if s.refresh == nil {
			outcome = refreshFailed + "this mount stays on one version"
		} else if err := s.refresh(ctx); err != nil {
			outcome = refreshFailed + err.Error()
		}
		return nil
	})
	return uint32(copy(dest[:maxOutcome], outcome)), status
}
