package extract

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/cooperative-fs/cfs/fs/internal/inode"
)

const (
	dirFlags = unix.O_RDONLY | unix.O_DIRECTORY | unix.O_CLOEXEC
	// Until they are complete, directories and files are writable and private.
	dirMode  = 0o700
	fileMode = 0o600
)

// A directory is an open directory of the destination. It gets its mode and
// time when the last holder releases it, since the mode may forbid writing and
// writing changes the time.
type directory struct {
	fd int
	// For messages. Without a parent, the name is the path that the user gave.
	parent *directory
	name   string
	// node has the attributes to give it. It is nil for a directory that was
	// there before, which keeps its own.
	node      *inode.Node
	holders   atomic.Int64
	abandoned atomic.Bool
}

func newDirectory(fd int, parent *directory, name string) *directory {
	d := &directory{fd: fd, parent: parent, name: name}
	d.hold()
	return d
}

// openDirectory opens a path that the user gave, and so follows links.
func openDirectory(path string) (*directory, error) {
	fd, err := unix.Open(path, dirFlags, 0)
	if err != nil {
		return nil, fmt.Errorf("open the directory %q: %w", path, err)
	}
	return newDirectory(fd, nil, path), nil
}

// makeTop opens dest for the contents of n, and makes it if it is missing. An
// empty directory counts as new.
func makeTop(dest string, n *inode.Node) (*directory, error) {
	if err := unix.Mkdir(dest, dirMode); err != nil && !errors.Is(err, unix.EEXIST) {
		return nil, fmt.Errorf("make the directory %q: %w", dest, err)
	}
	top, err := openDirectory(dest)
	if err == nil && isEmpty(dest) && isOwn(top.fd) {
		top.node = n
	}
	return top, err
}

func isEmpty(dir string) bool {
	f, err := os.Open(dir)
	if err != nil {
		return false
	}
	defer f.Close()
	_, err = f.Readdirnames(1)
	return errors.Is(err, io.EOF)
}

func isOwn(fd int) bool {
	var stat unix.Stat_t
	return unix.Fstat(fd, &stat) == nil && int(stat.Uid) == os.Geteuid()
}

// makeChild opens the subdirectory for n, and makes it if it is missing.
func (d *directory) makeChild(n *inode.Node) (*directory, error) {
	err := unix.Mkdirat(d.fd, n.Name, dirMode)
	existed := errors.Is(err, unix.EEXIST)
	if err != nil && !existed {
		return nil, d.failure(n.Name, err)
	}
	fd, err := unix.Openat(d.fd, n.Name, dirFlags|unix.O_NOFOLLOW, 0)
	if errors.Is(err, unix.ENOTDIR) || errors.Is(err, unix.ELOOP) {
		err = unix.EEXIST
	}
	if err != nil {
		return nil, d.failure(n.Name, err)
	}
	child := newDirectory(fd, d, n.Name)
	if !existed {
		child.node = n
	}
	return child, nil
}

// failure explains an error, if any, in writing the entry name of d.
func (d *directory) failure(name string, err error) error {
	if err == nil {
		return nil
	}
	if errors.Is(err, unix.EEXIST) {
		err = errExists
	}
	names := []string{name}
	for ; d != nil; d = d.parent {
		names = append(names, d.name)
	}
	slices.Reverse(names)
	return fmt.Errorf("write %q: %w", filepath.Join(names...), err)
}

func (d *directory) hold() { d.holders.Add(1) }

// abandon leaves d writable, so that the user can remove a failed copy.
func (d *directory) abandon() { d.abandoned.Store(true) }

// release gives up a hold on d. The last one completes and closes it.
func (x *extraction) release(ctx context.Context, d *directory) error {
	if d.holders.Add(-1) > 0 {
		return nil
	}
	defer unix.Close(d.fd)
	if d.node == nil || d.abandoned.Load() || ctx.Err() != nil {
		return context.Cause(ctx)
	}
	// The time goes first: naming "." takes the permission to search.
	return d.failure(".", cmp.Or(setTime(d.fd, ".", d.node), x.setAttributes(ctx, d.fd, d.node)))
}
