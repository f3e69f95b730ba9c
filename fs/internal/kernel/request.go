package kernel

import (
	"context"
	"errors"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
)

// errAbandoned ends a request that nobody waits for any more.
var errAbandoned = errors.New("the caller is gone")

// An operation is the work of a request on the node that it names.
type operation func(context.Context, view) error

// handle runs op and turns its error into a status.
//
// The kernel interrupts a request for any signal to the caller, but EINTR from
// a file on disk breaks programs, and from a page fault it kills them. So op is
// cancelled only when the caller is dying or the mount is gone. Requests that
// finish within watchInterval, nearly all, never start the watcher.
func (s *server) handle(interrupted <-chan struct{}, in *fuse.InHeader, op operation) fuse.Status {
	return s.handleWithin(context.Background(), interrupted, in, op)
}

// handleWithin is like handle, but also fails op when patience ends.
func (s *server) handleWithin(patience context.Context, interrupted <-chan struct{}, in *fuse.InHeader, op operation) fuse.Status {
	ctx, cancel := context.WithCancelCause(patience)
	defer cancel(nil)
	caller := in.Pid
	watcher := time.AfterFunc(watchInterval, func() { cancel(s.watch(ctx, interrupted, caller)) })
	defer watcher.Stop()

	node, err := s.node(ctx, in.NodeId)
	if err == nil {
		err = op(ctx, node)
	}
	if err == nil {
		return fuse.OK
	}
	if answer, ok := errors.AsType[refusal](err); ok {
		return fuse.Status(answer)
	}
	if errors.Is(context.Cause(ctx), errAbandoned) {
		return fuse.EINTR
	}
	s.complain.Do(func() { s.logger.Warn("cannot read the tree", "path", s.nodes.path(in.NodeId), "error", err) })
	return fuse.EIO
}

// watch returns when the request is over or no longer wanted. A request is
// interrupted only once, so a fatal signal after a harmless one shows only to
// somebody who keeps looking.
func (s *server) watch(ctx context.Context, interrupted <-chan struct{}, caller uint32) error {
	select {
	case <-ctx.Done():
		return nil
	case <-interrupted:
	}
	tick := time.Tick(watchInterval)
	for !isDying(caller) && !s.point.Severed() {
		select {
		case <-ctx.Done():
			return nil
		case <-tick:
		}
	}
	return errAbandoned
}

// A refusal is an answer that follows from the tree, as opposed to a failure to
// fetch it. Every other error becomes EIO, whatever errno it wraps.
type refusal fuse.Status

func (r refusal) Error() string { return fuse.Status(r).String() }
