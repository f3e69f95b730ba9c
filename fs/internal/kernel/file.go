package kernel

import (
	"context"
	"io"
	"sync"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

func (s *server) Read(interrupted <-chan struct{}, in *fuse.ReadIn, buf []byte) (fuse.ReadResult, fuse.Status) {
	patience := context.Background()
	echo := s.timeouts.echoes(in.NodeId, time.Now())
	if echo {
		var cancel context.CancelFunc
		patience, cancel = context.WithTimeout(patience, min(s.current.Load().Timeout/echoShare, maxEchoPatience))
		defer cancel()
	}
	var n int
	status := s.handleWithin(patience, interrupted, &in.InHeader, func(ctx context.Context, file view) (err error) {
		led := s.profiles.Read(file.node, int64(in.Offset), int64(len(buf)))
		n, err = unlessLed(file.tree, led).ReadAt(ctx, file.node, buf, int64(in.Offset))
		s.readahead.follow(file.tree.Loading())
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a failure, not the end
			return nil
		}
		return err
	})
	if status != fuse.OK {
		if status == fuse.EIO && !echo {
			s.timeouts.add(in.NodeId, time.Now())
		}
		return nil, status
	}
	return fuse.ReadResultData(buf[:n]), fuse.OK
}

// timeouts remembers which files have just had a read fail. The kernel hides a
// failed readahead and asks again, so without this a caller would wait for two
// or three timeouts. The second read still tries, only not for long.
type timeouts struct {
	mu     sync.Mutex
	failed map[uint64]time.Time // by node ID; only those within echoWindow are kept
}

func (t *timeouts) add(id uint64, now time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for id, when := range t.failed {
		if now.Sub(when) > echoWindow {
			delete(t.failed, id)
		}
	}
	if t.failed == nil {
		t.failed = make(map[uint64]time.Time)
	}
	t.failed[id] = now
}

// echoes reports whether a read that arrives now probably repeats a failed one.
func (t *timeouts) echoes(id uint64, now time.Time) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	when, failed := t.failed[id]
	return failed && now.Sub(when) <= echoWindow
}

func (s *server) Lseek(interrupted <-chan struct{}, in *fuse.LseekIn, out *fuse.LseekOut) fuse.Status {
	return s.handle(interrupted, &in.InHeader, func(ctx context.Context, file view) error {
		next := file.tree.NextData
		if in.Whence == unix.SEEK_HOLE {
			next = file.tree.NextHole
		}
		if in.Offset >= uint64(file.node.Size) {
			return refusal(syscall.ENXIO)
		}
		off, err := next(ctx, file.node, int64(in.Offset))
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a failure, not the end
			return refusal(syscall.ENXIO)
		}
		out.Offset = uint64(off)
		return err
	})
}
