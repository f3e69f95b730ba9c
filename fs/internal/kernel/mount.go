// Package kernel serves a tree to the kernel over FUSE.
//
// It answers the raw protocol and keeps no handles: open, close and every warm
// access stay inside the kernel, and all that a request says is a node's ID.
package kernel

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"sync"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/cooperative-fs/cfs/fs/internal/mountpoint"
	"github.com/cooperative-fs/cfs/fs/internal/tree"
)

// A Mount is a tree that is being served. It is safe for concurrent use.
type Mount struct {
	point *mountpoint.Point
	done  chan struct{}
	end   func() // closes done, once

	server   *server
	conn     *fuse.Server
	updating sync.Mutex // no request takes it, except to refresh
}

// Serve mounts t on dir and answers for it until the kernel ends the
// connection. The mount works when Serve returns. The budget is for its names, in
// bytes; zero means the default.
func Serve(t *tree.Tree, dir string, opts mountpoint.Options, budget int64, controls Controls, logger *slog.Logger) (*Mount, error) {
	if err := t.Totals.Allowance().Whole(); err != nil {
		return nil, err
	}
	point, err := mountpoint.Attach(dir, opts)
	if err != nil {
		return nil, err
	}
	t.PrefetchRoot()
	server := newServer(t, cmp.Or(budget, defaultBudget), point, controls, logger)
	conn, err := fuse.NewServer(server, fmt.Sprintf("/dev/fd/%d", point.FD), &fuse.MountOptions{
		MaxWrite:                 maxRead,
		MaxBackground:            maxBackground,
		EnableSymlinkCaching:     true,
		ExplicitDataCacheControl: true,
		DisableSplice:            true, // replies come from memory
		Logger:                   slog.NewLogLogger(logger.Handler(), slog.LevelWarn),
	})
	if err != nil {
		return nil, errors.Join(fmt.Errorf("start FUSE: %w", err), point.Detach(mountpoint.Lazily))
	}
	done := make(chan struct{})
	m := &Mount{point: point, done: done, end: sync.OnceFunc(func() { close(done) }), server: server, conn: conn}
	go func() {
		defer m.end()
		stop := make(chan struct{})
		var pruner sync.WaitGroup
		pruner.Go(func() { m.prune(stop) })
		conn.Serve()
		close(stop)
		pruner.Wait()
	}()
	disablePoll(point.Path)
	if err := point.SetReadahead(readahead); err != nil {
		logger.Debug("keeping the kernel's default readahead", "reason", err)
	}
	return m, nil
}

// disablePoll makes the kernel learn now that the mount has no poll. Otherwise
// it would ask when a Go program first opens a file, from a system call that
// stops a collection, and a program reading its own mount would deadlock.
// go-fuse answers for this name, but asks for it only on mounts that it made.
func disablePoll(dir string) {
	fd, err := unix.Open(filepath.Join(dir, ".go-fuse-epoll-hack"), unix.O_RDONLY|unix.O_CLOEXEC, 0)
	if err != nil {
		return // the root's mode shuts this user out of every file
	}
	defer unix.Close(fd)
	for {
		if _, err := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, 0); !errors.Is(err, unix.EINTR) {
			return
		}
	}
}

// Wait returns when the mount has ended or has been detached lazily.
func (m *Mount) Wait() { <-m.done }

// Detach unmounts. Requests in progress are abandoned, not awaited.
func (m *Mount) Detach(mode mountpoint.DetachMode) error {
	select {
	case <-m.done:
		return nil
	default:
	}
	if err := m.point.Detach(mode); err != nil {
		return err
	}
	m.end()
	return nil
}
