package kernel

import (
	"hash/maphash"
	"path"
	"strings"
	"sync"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/cooperative-fs/cfs/fs/internal/inode"
	"github.com/cooperative-fs/cfs/merkle"
)

// A table holds the nodes that the kernel knows, by ID. The kernel bounds it,
// by forgetting nodes when memory is short. It is safe for concurrent use.
//
// A directory's ID depends on its path alone, so its slot could be bound to
// another version. Any other ID also depends on the contents, and its slot leads
// there through an immutable parent: what is cached under it stays true for ever.
type table struct {
	seed  maphash.Seed
	mu    sync.Mutex
	slots map[uint64]slot
}

// A slot is small because a listing makes one for every entry. Only a directory
// keeps its attributes; the others are looked up again when needed.
type slot struct {
	dir     *inode.Node // the node itself if name is empty, otherwise its parent
	name    string
	lookups uint64 // how many times the kernel was given the ID
}

func newTable(root *inode.Node) *table {
	return &table{seed: maphash.MakeSeed(), slots: map[uint64]slot{fuse.FUSE_ROOT_ID: {dir: root, lookups: 1}}}
}

func (t *table) id(n *inode.Node) uint64 {
	if n.IsDir() {
		return n.Number
	}
	type identity struct {
		number uint64
		entry  merkle.Entry
	}
	key := identity{n.Number, n.Identity()}
	// Inode numbers leave the top bit clear, and go-fuse reserves all ones.
	return (maphash.Comparable(t.seed, key) | 1<<63) &^ 1
}

// add records that the kernel is about to be given n, and returns its ID.
func (t *table) add(n *inode.Node) uint64 {
	id := t.id(n)
	t.mu.Lock()
	defer t.mu.Unlock()
	s, known := t.slots[id]
	switch {
	case known:
	case n.IsDir():
		s.dir = n
	default:
		s.dir, s.name = n.Parent, strings.Clone(n.Name) // or it would pin its whole block
	}
	s.lookups++
	t.slots[id] = s
	return id
}

func (t *table) get(id uint64) (slot, bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	s, known := t.slots[id]
	return s, known
}

// path names a node for the log.
func (t *table) path(id uint64) string {
	s, known := t.get(id)
	if !known {
		return "?"
	}
	return path.Join(s.dir.Path(), s.name)
}

func (t *table) forget(id, lookups uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if s := t.slots[id]; s.lookups > lookups {
		s.lookups -= lookups
		t.slots[id] = s
	} else if id != fuse.FUSE_ROOT_ID {
		delete(t.slots, id)
	}
}
