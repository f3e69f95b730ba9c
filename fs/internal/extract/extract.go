// Package extract copies a tree to the local disk.
//
// Below the destination, every system call names one entry of a directory that
// is already open, and follows no link. Nothing is ever replaced.
package extract

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"

	"github.com/cooperative-fs/cfs/fs/internal/inode"
	"github.com/cooperative-fs/cfs/fs/internal/tree"
	"github.com/cooperative-fs/cfs/merkle"
)

const (
	workers = 8   // each has a buffer of tree.ChunkSize
	queued  = 128 // entries waiting for a worker; each may hold a directory open
)

var errExists = fmt.Errorf("%w; move it away or choose another destination", fs.ErrExist)

// An extraction is one call of Run.
type extraction struct {
	tree   *tree.Tree
	prefix string // of temporary names
	temps  atomic.Int64
	links  links
	space  space
	left   *merkle.Allowance // only the walk uses it

	// lostXattr is the first refusal of an extended attribute. Many file systems
	// have none, which is no reason to withhold the files.
	lostXattr atomic.Pointer[error]

	mu           sync.Mutex
	files, bytes int64
	progress     func(files, bytes int64)
}

// A task is a file or a symbolic link to be made.
type task struct {
	node *inode.Node
	dir  *directory // held until the task is done
	name string
	link *link // set if the node has several names
	// first says that this task makes the file that link's other names share.
	first bool
}

// Run copies n to dest. It calls progress, never concurrently, with the totals
// written so far.
func Run(ctx context.Context, t *tree.Tree, n *inode.Node, dest string, progress func(files, bytes int64)) error {
	x := &extraction{tree: t, left: t.Totals.Allowance(), prefix: ".cfs-" + rand.Text()[:8] + "-", progress: progress}
	err := x.left.Take(n.Entry)
	if n.Parent == nil {
		err = x.left.Whole()
	}
	if err != nil {
		return err
	}
	if err := x.admit(ctx, n, dest); err != nil {
		return err
	}
	run := x.single
	if n.IsDir() {
		run = x.whole
	}
	if err := run(ctx, n, dest); err != nil {
		return err
	}
	if lost := x.lostXattr.Load(); lost != nil {
		return fmt.Errorf("all files were written, but the destination refuses extended attributes: %w", *lost)
	}
	return nil
}

// single writes a file or a link to dest, or into it if that is a directory.
func (x *extraction) single(ctx context.Context, n *inode.Node, dest string) error {
	parent, name := filepath.Split(dest)
	if info, err := os.Stat(dest); name == "" || err == nil && info.IsDir() {
		parent, name = dest, n.Name
	}
	if parent == "" {
		parent = "."
	}
	dir, err := openDirectory(parent)
	if err != nil {
		return err
	}
	defer unix.Close(dir.fd)
	return x.perform(ctx, task{node: n, dir: dir, name: name}, make([]byte, min(n.Size, tree.ChunkSize)))
}

// whole writes the contents of the directory n into dest.
func (x *extraction) whole(ctx context.Context, n *inode.Node, dest string) error {
	top, err := makeTop(dest, n)
	if err != nil {
		return err
	}
	x.links.top, x.links.name = top, x.prefix+"links"
	x.tree.PrefetchAll(n)

	group, groupCtx := errgroup.WithContext(ctx)
	tasks := make(chan task, queued)
	for range workers {
		group.Go(func() error { return x.work(groupCtx, tasks) })
	}
	group.Go(func() error {
		defer close(tasks)
		return x.walk(groupCtx, n, top, tasks)
	})
	err = group.Wait()
	for t := range tasks { // left by workers that failed
		_ = x.release(groupCtx, t.dir)
	}
	err = errors.Join(err, x.links.close())
	if err != nil {
		unix.Close(top.fd)
		return err
	}
	return x.release(ctx, top)
}

// walk makes the directories beneath n and queues everything else.
func (x *extraction) walk(ctx context.Context, n *inode.Node, dir *directory, tasks chan<- task) error {
	return x.children(ctx, n, func(child *inode.Node) error { return x.visit(ctx, child, dir, tasks) })
}

func (x *extraction) children(ctx context.Context, n *inode.Node, visit func(*inode.Node) error) error {
	for from := int64(0); from < n.Size; {
		entries, err := x.tree.ReadDir(ctx, n, from)
		if err != nil {
			return fmt.Errorf("list %q: %w", n.Path(), err)
		}
		for _, e := range entries {
			if err := visit(n.Child(e)); err != nil {
				return err
			}
		}
		from += int64(len(entries))
	}
	return nil
}

// enter fails if a walk may not go on to n.
func enter(ctx context.Context, left *merkle.Allowance, n *inode.Node) error {
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	if n.TooDeep() {
		return merkle.ErrTooDeep
	}
	return left.Take(n.Entry)
}

func (x *extraction) visit(ctx context.Context, n *inode.Node, parent *directory, tasks chan<- task) (err error) {
	if err := enter(ctx, x.left, n); err != nil {
		return err
	}
	if n.IsDir() {
		if err := x.space.spend(parent.fd, 0, 1); err != nil {
			return parent.failure(n.Name, err)
		}
		dir, err := parent.makeChild(n)
		if err != nil {
			return err
		}
		if err := x.walk(ctx, n, dir, tasks); err != nil {
			dir.abandon()
			_ = x.release(ctx, dir)
			return err
		}
		return x.release(ctx, dir)
	}

	t := task{node: n, dir: parent, name: n.Name}
	if n.LinkID != 0 {
		t.link, t.first, err = x.links.of(n)
		if err != nil {
			return err
		}
	}
	parent.hold()
	select {
	case tasks <- t:
		return nil
	case <-ctx.Done():
		_ = x.release(ctx, parent)
		return context.Cause(ctx)
	}
}

func (x *extraction) work(ctx context.Context, tasks <-chan task) error {
	buf := make([]byte, tree.ChunkSize)
	for t := range tasks {
		if err := x.perform(ctx, t, buf); err != nil {
			t.dir.abandon()
			_ = x.release(ctx, t.dir)
			return err
		}
		if err := x.release(ctx, t.dir); err != nil {
			return err
		}
	}
	return nil
}

func (x *extraction) report(files, bytes int64) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.files += files
	x.bytes += bytes
	x.progress(x.files, x.bytes)
}
