package kernel

import (
	"context"
	"errors"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/cooperative-fs/cfs/fs/internal/inode"
	"github.com/cooperative-fs/cfs/fs/internal/tree"
	"github.com/cooperative-fs/cfs/merkle"
)

// A plan says what becomes, in the next version, of what the kernel knows. It
// reads only that version, so a mount can leave one whose blocks are lost.
type plan struct {
	next *tree.Tree

	mu   sync.Mutex
	dirs map[uint64]func() (*inode.Node, error) // by ID; each looks only once

	targets  map[uint64]*inode.Node // by ID, for the directories resolved; nil if removed
	dentries []dentry
}

// A dentry is a name that the kernel may have cached, and must be told to forget if
// the next version changes it.
type dentry struct {
	dir   uint64
	name  string
	id    uint64 // zero for an absence
	stale bool   // the next version says otherwise
}

func newPlan(next *tree.Tree) *plan {
	return &plan{next: next, dirs: map[uint64]func() (*inode.Node, error){}, targets: map[uint64]*inode.Node{}}
}

// lookup returns nil if there is no such directory or name in the next version.
func (p *plan) lookup(ctx context.Context, dir *inode.Node, name string) (*inode.Node, error) {
	if dir == nil {
		return nil, nil
	}
	n, err := p.next.Lookup(ctx, dir, name)
	if errors.Is(err, merkle.ErrNoEntry) {
		return nil, nil
	}
	return n, err
}

// follow returns the next version's directory at the path of old, or nil.
func (p *plan) follow(ctx context.Context, old *inode.Node) (*inode.Node, error) {
	if old.Parent == nil {
		return p.next.Root, nil
	}
	p.mu.Lock()
	find := p.dirs[old.Number]
	if find == nil {
		find = sync.OnceValues(func() (*inode.Node, error) { return p.find(ctx, old) })
		p.dirs[old.Number] = find
	}
	p.mu.Unlock()
	return find()
}

func (p *plan) find(ctx context.Context, old *inode.Node) (*inode.Node, error) {
	parent, err := p.follow(ctx, old.Parent)
	if err != nil {
		return nil, err
	}
	if parent != nil && parent.Identity() == old.Parent.Identity() {
		return parent.Child(old.Entry), nil
	}
	n, err := p.lookup(ctx, parent, old.Name)
	if n == nil || !n.IsDir() {
		return nil, err
	}
	n.Entry, _ = n.Clone() // it outlives the plan, as the parent of others
	return n, nil
}

// resolveDirs adds dirs to the targets.
func (p *plan) resolveDirs(dirs []*inode.Node) error {
	found := make([]*inode.Node, len(dirs))
	err := each(len(dirs), func(ctx context.Context, i int) (err error) {
		found[i], err = p.follow(ctx, dirs[i])
		return err
	})
	for i, dir := range dirs {
		p.targets[dir.Number] = found[i]
	}
	return err
}

// findStale finds out which dentries are stale.
func (p *plan) findStale(id func(*inode.Node) uint64) error {
	return each(len(p.dentries), func(ctx context.Context, i int) error {
		c := &p.dentries[i]
		n, err := p.lookup(ctx, p.targets[c.dir], c.name)
		c.stale = n == nil && c.id != 0 || n != nil && id(n) != c.id
		return err
	})
}

// each runs n jobs, some at a time, up to the first failure.
func each(n int, job func(context.Context, int) error) error {
	group, ctx := errgroup.WithContext(context.Background())
	group.SetLimit(planWidth)
	for i := 0; i < n && ctx.Err() == nil; i++ {
		group.Go(func() error { return job(ctx, i) })
	}
	return group.Wait()
}

// changes reports whether d is known to be different in the next version.
func (p *plan) changes(d *directory) bool {
	target, resolved := p.targets[d.node.Number]
	if target == nil {
		return resolved && !d.removed
	}
	return d.removed || target.Identity() != d.node.Identity()
}
