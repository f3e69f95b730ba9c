// Package tree reads one version of a file system for the io/fs view, the
// extractor and the mount. It adds patience and prefetching to [merkle.Reader].
package tree

import (
	"context"
	"io"
	"io/fs"
	"time"

	"github.com/cooperative-fs/cfs/fs/internal/inode"
	"github.com/cooperative-fs/cfs/fs/internal/prefetch"
	"github.com/cooperative-fs/cfs/merkle"
)

// ChunkSize is the most that is read in one step. The timeout applies to each.
const ChunkSize = 1 << 20

// A Tree is safe for concurrent use. Its methods that take a node are those of
// [merkle.Reader].
type Tree struct {
	Root    *inode.Node
	Totals  merkle.Totals
	Timeout time.Duration // how long a fetch is retried

	reader *merkle.Reader
	ahead  *prefetch.Prefetcher
	end    context.CancelCauseFunc
}

// New returns the tree under root. It fetches nothing yet.
func New(source merkle.Source, root merkle.Root, timeout time.Duration) *Tree {
	life, end := context.WithCancelCause(context.Background())
	reader := merkle.NewReader(patientSource{source, timeout, life}, root)
	return &Tree{
		Root: inode.Root(root.Tree), Totals: root.Totals, Timeout: timeout,
		reader: reader, ahead: prefetch.New(reader), end: end,
	}
}

// Close fails all fetches, present and future, and waits for prefetching to stop.
func (t *Tree) Close() {
	t.end(fs.ErrClosed)
	t.ahead.Close()
}

// PrefetchRoot starts fetching the top directory and its first subdirectories.
func (t *Tree) PrefetchRoot() { t.ahead.ExpectListing(t.Root) }

// PrefetchAll starts fetching for a reader of every file beneath dir, in order.
func (t *Tree) PrefetchAll(dir *inode.Node) { t.ahead.ExpectTree(dir) }

// Lookup finds name in dir.
func (t *Tree) Lookup(ctx context.Context, dir *inode.Node, name string) (*inode.Node, error) {
	e, err := t.reader.Lookup(ctx, dir.Entry, name)
	if err != nil {
		return nil, err
	}
	return dir.Child(e), nil
}

// ReadDir returns some of dir's entries from a position on, and none at the end.
func (t *Tree) ReadDir(ctx context.Context, dir *inode.Node, from int64) ([]merkle.Entry, error) {
	if from >= dir.Size {
		return nil, nil
	}
	t.ahead.Listing(dir, from)
	return t.reader.ReadDir(ctx, dir.Entry, from)
}

// ReadAt reads from a regular file as [io.ReaderAt] does.
func (t *Tree) ReadAt(ctx context.Context, file *inode.Node, p []byte, off int64) (n int, err error) {
	for n < len(p) {
		if off >= file.Size {
			return n, io.EOF
		}
		length := min(int64(len(p)-n), file.Size-off, ChunkSize)
		t.ahead.Reading(file, off, length)
		if _, err := t.reader.ReadAt(ctx, file.Entry, p[n:][:length], off); err != nil {
			return n, err
		}
		n, off = n+int(length), off+length
	}
	return n, nil
}

// Readlink returns the target of a symbolic link.
func (t *Tree) Readlink(ctx context.Context, link *inode.Node) (string, error) {
	return t.reader.Readlink(ctx, link.Entry)
}

// Xattrs returns n's extended attributes.
func (t *Tree) Xattrs(ctx context.Context, n *inode.Node) ([]merkle.Xattr, error) {
	if !n.HasXattrs() {
		return nil, nil
	}
	return t.reader.Xattrs(ctx, n.Entry)
}

// NextData is SEEK_DATA, with [io.EOF] for ENXIO.
func (t *Tree) NextData(ctx context.Context, file *inode.Node, off int64) (int64, error) {
	if off < file.Size && file.Stored() == file.Size {
		return off, nil // without fetching the index
	}
	return t.reader.NextData(ctx, file.Entry, off)
}

// NextHole is SEEK_HOLE, with [io.EOF] for ENXIO.
func (t *Tree) NextHole(ctx context.Context, file *inode.Node, off int64) (int64, error) {
	return t.reader.NextHole(ctx, file.Entry, off)
}
