// Package tree reads one version of a file system for the io/fs view, the
// extractor and the mount. It adds patience and prefetching to [merkle.Reader].
package tree

import (
	"context"
	"io"
	"io/fs"
	"slices"
	"sync"
	"time"

	"github.com/cooperative-fs/cfs/fs/internal/inode"
	"github.com/cooperative-fs/cfs/fs/internal/prefetch"
	"github.com/cooperative-fs/cfs/fs/internal/profile"
	"github.com/cooperative-fs/cfs/merkle"
)

// ChunkSize is the most that is read in one step. The timeout applies to each.
const ChunkSize = 1 << 20

// A Tree is one version of a file system, open for reading and prefetching. Its
// methods that take a node are those of [merkle.Reader]. It is safe for concurrent
// use.
type Tree struct {
	Root    *inode.Node
	Totals  merkle.Totals
	Timeout time.Duration // how long a fetch is retried

	version merkle.Root
	access
	sharedState *sharedState
}

// An access reads every version that has one read key, or none.
type access struct {
	reader *merkle.Reader
	ahead  *prefetch.Prefetcher // nil in a tree that does not guess
}

// A sharedState is what a tree shares with the versions that follow it.
type sharedState struct {
	source retryingSource
	end    context.CancelCauseFunc

	mu       sync.Mutex
	accesses []access // one for each read key that the caller has supplied
}

// New returns the tree under root. It fetches nothing yet.
func New(source merkle.Source, root merkle.Root, timeout time.Duration) *Tree {
	life, end := context.WithCancelCause(context.Background())
	return (&sharedState{source: retryingSource{source, timeout, life}, end: end}).tree(root)
}

// Next returns another version, which shares t's source and decoded blocks.
func (t *Tree) Next(root merkle.Root) *Tree {
	next := t.sharedState.tree(root)
	if !t.Guesses() {
		return next.WithoutGuesses()
	}
	return next
}

// WithoutGuesses returns a view of t that fetches only what it is asked for.
func (t *Tree) WithoutGuesses() *Tree {
	exact := *t
	exact.ahead = nil
	return &exact
}

// Guesses reports whether t fetches ahead of its readers.
func (t *Tree) Guesses() bool { return t.ahead != nil }

// Version returns t as profiles are played on it.
func (t *Tree) Version() profile.Version { return profile.Version{Reader: t.reader, Root: t.version} }

func (f *sharedState) tree(root merkle.Root) *Tree {
	f.mu.Lock()
	defer f.mu.Unlock()
	i := slices.IndexFunc(f.accesses, func(a access) bool { return a.reader.Reads(root) })
	if i < 0 {
		reader := merkle.NewReader(f.source, root)
		i, f.accesses = len(f.accesses), append(f.accesses, access{reader, prefetch.New(reader)})
		if f.source.life.Err() != nil {
			f.accesses[i].ahead.Close()
		}
	}
	return &Tree{Root: inode.Root(root.Tree), Totals: root.Totals, Timeout: f.source.timeout, version: root, access: f.accesses[i], sharedState: f}
}

// Close fails all fetches of all versions, present and future, and waits for
// prefetching to stop.
func (t *Tree) Close() {
	f := t.sharedState
	f.mu.Lock()
	defer f.mu.Unlock()
	f.end(fs.ErrClosed)
	for _, a := range f.accesses {
		a.ahead.Close()
	}
}

// PrefetchRoot starts fetching the top directory and its first subdirectories.
func (t *Tree) PrefetchRoot() {
	if t.Guesses() {
		t.ahead.ExpectListing(t.Root)
	}
}

// PrefetchAll starts fetching for a reader of every file beneath dir, in order.
func (t *Tree) PrefetchAll(dir *inode.Node) {
	if t.Guesses() {
		t.ahead.ExpectTree(dir)
	}
}

// Loading reports whether a program is being loaded over a link with a long delay.
func (t *Tree) Loading() bool { return t.Guesses() && t.ahead.Loading() }

// waited tells the prefetcher that a reader has been kept since start.
func (t *Tree) waited(start time.Time) {
	if t.Guesses() {
		t.ahead.Waited(start)
	}
}

// Lookup finds name in dir.
func (t *Tree) Lookup(ctx context.Context, dir *inode.Node, name string) (*inode.Node, error) {
	if dir.TooDeep() {
		return nil, merkle.ErrTooDeep
	}
	defer t.waited(time.Now())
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
	if dir.TooDeep() {
		return nil, merkle.ErrTooDeep
	}
	if t.Guesses() {
		t.ahead.Listing(dir, from)
	}
	defer t.waited(time.Now())
	return t.reader.ReadDir(ctx, dir.Entry, from)
}

// ReadAt reads from a regular file as [io.ReaderAt] does.
func (t *Tree) ReadAt(ctx context.Context, file *inode.Node, p []byte, off int64) (n int, err error) {
	for n < len(p) {
		if off >= file.Size {
			return n, io.EOF
		}
		length := min(int64(len(p)-n), file.Size-off, ChunkSize)
		if t.Guesses() {
			t.ahead.Reading(file, off, length)
		}
		start := time.Now()
		if _, err := t.reader.ReadAt(ctx, file.Entry, p[n:][:length], off); err != nil {
			return n, err
		}
		t.waited(start)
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
