package extract

import (
	"context"
	"errors"
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/cooperative-fs/cfs/fs/internal/inode"
	"github.com/cooperative-fs/cfs/merkle"
)

// links makes each hard-linked file in a temporary directory, and links all its
// names from there. Its first name would not do: by the time of the second, the
// way to it may lead through a directory that nobody may search.
type links struct {
	top  *directory
	name string // of the temporary directory in top
	fd   int    // open if made > 0
	made int

	// open has the files with names still to come. The key is the whole
	// identity, so a false LinkID cannot give a name the wrong contents.
	open map[merkle.Entry]*link
}

// A link is a file with several names.
type link struct {
	name  string        // in the temporary directory
	ready chan struct{} // closed once it exists
	seen  uint32        // names
}

// of returns the link for n, and whether n is its first name. Only the walk
// calls it.
func (l *links) of(n *inode.Node) (file *link, first bool, err error) {
	key := n.Identity()
	file = l.open[key]
	if file == nil {
		if l.made == 0 {
			if err := l.prepare(); err != nil {
				return nil, false, l.top.failure(l.name, err)
			}
		}
		file = &link{name: strconv.Itoa(l.made), ready: make(chan struct{})}
		l.open[key] = file
		l.made++
	}
	file.seen++
	if file.seen == n.Links {
		delete(l.open, key)
	}
	return file, file.seen == 1, nil
}

func (l *links) prepare() (err error) {
	if err := unix.Mkdirat(l.top.fd, l.name, dirMode); err != nil {
		return err
	}
	l.open = make(map[merkle.Entry]*link)
	l.fd, err = unix.Openat(l.top.fd, l.name, dirFlags|unix.O_NOFOLLOW, 0)
	return err
}

// close removes the temporary directory.
func (l *links) close() error {
	if l.made == 0 {
		return nil
	}
	defer unix.Close(l.fd)
	for i := range l.made {
		if err := unix.Unlinkat(l.fd, strconv.Itoa(i), 0); err != nil && !errors.Is(err, unix.ENOENT) {
			return l.top.failure(l.name, err)
		}
	}
	return l.top.failure(l.name, unix.Unlinkat(l.top.fd, l.name, unix.AT_REMOVEDIR))
}

// makeLink gives a hard-linked file one of its names. Tasks are taken in order,
// so the one that it may wait for is already with a worker.
func (x *extraction) makeLink(ctx context.Context, t task, buf []byte) error {
	if t.first {
		if err := x.create(ctx, t.node, x.links.fd, t.link.name, buf); err != nil {
			return err
		}
		close(t.link.ready)
	}
	select {
	case <-t.link.ready:
		return unix.Linkat(x.links.fd, t.link.name, t.dir.fd, t.name, 0)
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
