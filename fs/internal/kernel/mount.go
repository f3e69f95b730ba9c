// Package kernel serves a tree to the kernel over FUSE.
//
// It answers the raw protocol and keeps no handles: open, close and every warm
// access stay inside the kernel, and all that a request says is a node's ID.
package kernel

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"path/filepath"
	"sync"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/cooperative-fs/cfs/fs/internal/mountpoint"
	"github.com/cooperative-fs/cfs/fs/internal/profile"
	"github.com/cooperative-fs/cfs/fs/internal/tree"
	"github.com/cooperative-fs/cfs/internal/sys/trace"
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

// Options configure [Serve].
type Options struct {
	Point mountpoint.Options
	// NameBudget bounds the table of names, in bytes. Zero means the default.
	NameBudget int64
	Controls   Controls
	// Record, if set, is given the mount's accesses as a profile.
	Record io.Writer
	// Learned is what was read of an earlier version.
	Learned trace.Trace
	Logger  *slog.Logger
}

// Serve mounts t on dir and answers for it until the kernel ends the
// connection. The mount works when Serve returns.
func Serve(t *tree.Tree, dir string, opts Options) (*Mount, error) {
	logger := opts.Logger
	if err := t.Totals.Allowance().Whole(); err != nil {
		return nil, err
	}
	t.PrefetchRoot()
	point, err := mountpoint.Attach(dir, opts.Point)
	if err != nil {
		return nil, err
	}
	server := newServer(t, cmp.Or(opts.NameBudget, defaultBudget), point, opts.Controls, logger)
	server.profiles.RecordTo(opts.Record)
	if t.Guesses() {
		server.profiles.Play(t.Version(), opts.Learned)
	}
	ahead := readahead
	if opts.Record != nil || profile.HasProfiles(t.Version().Root) {
		ahead = profileReadahead
	} else {
		server.readahead.set = point.SetReadahead
	}
	conn, err := fuse.NewServer(server, fmt.Sprintf("/dev/fd/%d", point.FD), &fuse.MountOptions{
		MaxWrite:                 maxRead,
		MaxReadAhead:             ahead,
		MaxBackground:            maxBackground,
		EnableSymlinkCaching:     true,
		ExplicitDataCacheControl: true,
		DisableSplice:            true, // replies come from memory
		Logger:                   slog.NewLogLogger(logger.Handler(), slog.LevelWarn),
	})
	if err != nil {
		server.profiles.Close()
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
		server.profiles.Close()
	}()
	disablePoll(point.Path)
	if err := point.SetReadahead(ahead); err != nil {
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

// Recorded returns the accesses so far, and whether those are all.
func (m *Mount) Recorded() (_ trace.Trace, complete bool) { return m.server.profiles.Recorded() }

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
