// Package fs publishes a directory ([Publish]) and opens a published tree ([Open]): as
// an [io/fs.FS], as a copy on the local disk ([FS.Extract]), or as a FUSE mount ([Mount]).
//
// All three fetch ahead of their reader. Sequential reads open a window of up to
// 16 MiB; reading several files of a directory fetches the others; a walk fetches
// the directories ahead of it, and their files if it reads files. A single small
// read and random access fetch little more than they need.
package fs

import (
	"cmp"
	"context"
	"io/fs"
	"log/slog"
	"path"
	"syscall"
	"time"

	"github.com/cooperative-fs/cfs/fs/internal/tree"
	"github.com/cooperative-fs/cfs/merkle"
)

const defaultTimeout = 30 * time.Second

// Options configure an [FS]. The zero value is ready to use.
type Options struct {
	// Timeout is how long a failed fetch is retried before the operation that
	// needs it fails. The default is 30 seconds.
	Timeout time.Duration
	// Logger receives the reasons behind a mount's I/O errors. By default they
	// are dropped.
	Logger *slog.Logger
	// NoPrefetch fetches only what is read, whatever profiles the tree has. It
	// suits a link that is paid by the byte.
	NoPrefetch bool
}

// An FS is one version of a published tree. It is safe for concurrent use.
//
// Its files implement [io.ReaderAt], [io.Seeker] and [io.WriterTo], and the Sys
// method of a FileInfo returns a [merkle.Entry]. Symbolic links are followed
// only within the tree. An error matches [fs.ErrNotExist] only if the tree
// proves it, never because a fetch failed.
type FS struct {
	tree   *tree.Tree
	root   merkle.Root
	logger *slog.Logger
	raw    bool
}

var (
	_ fs.ReadDirFS  = (*FS)(nil)
	_ fs.ReadLinkFS = (*FS)(nil)
	_ fs.StatFS     = (*FS)(nil)
)

// New returns the tree under root, which the caller has verified, with its
// blocks taken from source. It fetches nothing yet. Most programs want [Open].
func New(source merkle.Source, root merkle.Root, opts Options) *FS {
	if opts.Timeout <= 0 {
		opts.Timeout = defaultTimeout
	}
	t := tree.New(source, root, opts.Timeout)
	if opts.NoPrefetch {
		t = t.WithoutGuesses()
	}
	return &FS{tree: t, root: root, logger: cmp.Or(opts.Logger, slog.New(slog.DiscardHandler))}
}

// Root returns the version that fsys shows, as [Mounted.Update] takes it.
func (fsys *FS) Root() merkle.Root { return fsys.root }

// Raw returns a view of fsys that also accepts names that are not UTF-8, which
// [fs.ValidPath] obliges fsys to refuse. Closing either closes both.
func (fsys *FS) Raw() *FS {
	raw := *fsys
	raw.raw = true
	return &raw
}

// Close stops all fetching. Operations that need a block, in progress or later,
// fail with [fs.ErrClosed]. It neither closes the source nor unmounts.
func (fsys *FS) Close() error {
	fsys.tree.Close()
	return nil
}

// Open implements [fs.FS].
func (fsys *FS) Open(name string) (fs.File, error) {
	n, err := fsys.resolve(context.Background(), name, followLast)
	if err != nil {
		return nil, pathError("open", name, err)
	}
	if n.IsDir() {
		return &dir{handle: handle{tree: fsys.tree, node: n, name: name}}, nil
	}
	return &file{handle: handle{tree: fsys.tree, node: n, name: name}}, nil
}

// Stat implements [fs.StatFS].
func (fsys *FS) Stat(name string) (fs.FileInfo, error) { return fsys.stat("stat", name, followLast) }

// Lstat implements [fs.ReadLinkFS].
func (fsys *FS) Lstat(name string) (fs.FileInfo, error) { return fsys.stat("lstat", name, keepLast) }

func (fsys *FS) stat(op, name string, last lastLink) (fs.FileInfo, error) {
	n, err := fsys.resolve(context.Background(), name, last)
	if err != nil {
		return nil, pathError(op, name, err)
	}
	return &info{path.Base(name), n.Entry}, nil
}

// ReadDir implements [fs.ReadDirFS].
func (fsys *FS) ReadDir(name string) ([]fs.DirEntry, error) {
	n, err := fsys.resolve(context.Background(), name, followLast)
	if err == nil && !n.IsDir() {
		err = syscall.ENOTDIR
	}
	if err != nil {
		return nil, pathError("readdir", name, err)
	}
	d := dir{handle: handle{tree: fsys.tree, node: n, name: name}}
	return d.ReadDir(-1)
}

// ReadLink implements [fs.ReadLinkFS].
func (fsys *FS) ReadLink(name string) (string, error) {
	ctx := context.Background()
	n, err := fsys.resolve(ctx, name, keepLast)
	if err == nil && n.Mode.Type() != fs.ModeSymlink {
		err = fs.ErrInvalid
	}
	if err != nil {
		return "", pathError("readlink", name, err)
	}
	target, err := fsys.tree.Readlink(ctx, n)
	return target, pathError("readlink", name, err)
}

// pathError wraps err, unless it is nil.
func pathError(op, name string, err error) error {
	if err == nil {
		return nil
	}
	return &fs.PathError{Op: op, Path: name, Err: err}
}
