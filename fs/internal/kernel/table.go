package kernel

import (
	"errors"
	"fmt"
	"hash/maphash"
	"path"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/cooperative-fs/cfs/fs/internal/inode"
	"github.com/cooperative-fs/cfs/fs/internal/tree"
	"github.com/cooperative-fs/cfs/merkle"
)

// A table holds the nodes that the kernel knows, by ID. Only the kernel can take
// one out, and is asked to when the table passes its budget. It is safe for
// concurrent use.
//
// A directory's ID depends on its path alone, and a switch binds it to another
// version. Any other ID also depends on the contents, and its slot leads there
// through an immutable parent: what is cached under it stays true for ever.
type table struct {
	seed       maphash.Seed
	budget     int64
	size       atomic.Int64  // the cost of files and dirs
	overBudget chan struct{} // wakes the pruner

	mu        sync.Mutex
	files     map[uint64]slot
	dirs      map[uint64]*directory
	noteBytes int    // of all directories
	switches  uint64 // completed so far
	switching bool
	stated    int64 // the entries of all versions so far, by their roots
}

// A place is a node together with the tree that can read it.
type place struct {
	tree *tree.Tree
	node *inode.Node
}

// A slot is small because a listing makes one for every entry. The attributes
// are looked up again when needed.
type slot struct {
	parent  place
	name    string
	lookups uint64 // how many times the kernel was given the ID
	named   bool   // the kernel may keep the name; never set for hard links, which have notes
}

// A directory is the table's record of a directory that the kernel knows. It keeps its
// ID across versions, and gets a new generation whenever one changes it.
type directory struct {
	generation
	earlier []generation // for listings in progress; the oldest first
	lookups uint64
	cost    int64
	// notes has the IDs of the names that the kernel may keep and no slot tells
	// of: hard links, and with ID zero absent names.
	notes map[string]uint64
}

// A generation is what a directory is from one change to the next.
type generation struct {
	place
	serial  uint64
	removed bool // then the place is the last that it had
}

// A view is what an ID stood for when a request began.
type view struct {
	generation
	name     string // if not empty, the ID is this entry of the place
	switches uint64
}

func (s slot) cost() int64 { return fileCost + int64(len(s.name)) }

func newTable(t *tree.Tree, budget int64) *table {
	root := &directory{generation: generation{place: place{t, t.Root}}, lookups: 1}
	return &table{
		seed: maphash.MakeSeed(), stated: t.Totals.Allowance().Entries(),
		budget: budget, overBudget: make(chan struct{}, 1),
		files: map[uint64]slot{}, dirs: map[uint64]*directory{fuse.FUSE_ROOT_ID: root},
	}
}

var (
	errOverfull = fmt.Errorf("%w: it holds more than its root states", merkle.ErrCorrupt)
	errPinned   = errors.New("too many files and directories of the mount are in use at once")
)

// farOverBudget reports whether pruning has fallen behind.
func (t *table) farOverBudget() bool { return t.size.Load() > t.budget+t.budget/4 }

// admit lets a lookup add a node. It slows lookups that outrun pruning, but cannot
// wait for ever: the kernel drops no name of a directory during a lookup there.
func (t *table) admit() error {
	for pauses := 0; t.farOverBudget(); pauses++ {
		if pauses == maxPauses {
			return errPinned
		}
		t.grow(0)
		time.Sleep(overBudgetPause)
		if t.size.Load() <= t.budget+t.budget/2 {
			break
		}
	}
	return t.room()
}

func (t *table) grow(bytes int64) {
	if t.size.Add(bytes) > t.budget {
		select {
		case t.overBudget <- struct{}{}:
		default:
		}
	}
}

// room fails once the kernel knows more nodes than the tree is said to have,
// which shared subtrees could otherwise multiply without end.
func (t *table) room() error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if int64(len(t.files)+len(t.dirs)) > t.stated+spareNodes {
		return errOverfull
	}
	return nil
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

// add records that the kernel is about to be given n, a child of dir. It returns
// the ID and how long the name may be kept, or false if a switch has overtaken dir.
func (t *table) add(dir view, n *inode.Node) (id uint64, keep time.Duration, ok bool) {
	id = t.id(n)
	t.mu.Lock()
	defer t.mu.Unlock()
	if dir.switches != t.switches {
		return 0, 0, false
	}
	if n.IsDir() {
		if t.dirs[id] == nil {
			t.dirs[id] = new(directory)
			t.bind(t.dirs[id], place{dir.tree, n})
		}
		t.dirs[id].lookups++
		return id, t.keep(), true
	}
	s := t.files[id]
	if s.name != n.Name {
		s.name = strings.Clone(n.Name) // or it would pin its whole block
	}
	t.put(id, slot{dir.place, s.name, s.lookups + 1, n.LinkID == 0})
	if n.LinkID != 0 {
		return id, t.note(dir.node.Number, s.name, id), true
	}
	return id, t.keep(), true
}

// addAbsence is add for a name that dir lacks.
func (t *table) addAbsence(dir view, name string) (keep time.Duration, ok bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if dir.switches != t.switches {
		return 0, false
	}
	return t.note(dir.node.Number, strings.Clone(name), 0), true
}

// keep is how long the kernel may keep what a switch can change. The caller
// holds t.mu, as for bind, put, note and dropNote.
func (t *table) keep() time.Duration {
	if t.switching {
		return 0
	}
	return cacheTime
}

// bind makes d stand for a copy of the node at p, which pins no block.
func (t *table) bind(d *directory, p place) {
	own := *p.node
	entry, bytes := own.Clone()
	own.Entry = entry
	cost := dirCost + int64(bytes)
	t.grow(cost - d.cost)
	d.place, d.cost = place{p.tree, &own}, cost
}

func (t *table) put(id uint64, s slot) {
	growth := s.cost()
	if old, known := t.files[id]; known {
		growth -= old.cost()
	}
	t.files[id] = s
	t.grow(growth)
}

// note remembers a name if there is room, and returns how long it may be kept.
func (t *table) note(dir uint64, name string, id uint64) time.Duration {
	d := t.dirs[dir]
	if d == nil {
		return t.keep()
	}
	if _, noted := d.notes[name]; !noted {
		if t.noteBytes >= maxNoteBytes {
			return 0
		}
		t.noteBytes += noteCost + len(name)
	}
	if d.notes == nil {
		d.notes = make(map[string]uint64)
	}
	d.notes[name] = id
	return t.keep()
}

func (t *table) dropNote(d *directory, name string) {
	if _, noted := d.notes[name]; noted {
		t.noteBytes -= noteCost + len(name)
		delete(d.notes, name)
	}
}

func (t *table) get(id uint64) (view, bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if d := t.dirs[id]; d != nil {
		return view{generation: d.generation, switches: t.switches}, true
	}
	s, known := t.files[id]
	return view{generation: generation{place: s.parent}, name: s.name}, known
}

// attrTime is how long the kernel may keep the attributes that v gave.
func (t *table) attrTime(v view) time.Duration {
	if !v.node.IsDir() {
		return cacheTime
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if v.switches != t.switches {
		return 0
	}
	return t.keep()
}

// earlier finds a past generation of a directory.
func (t *table) earlier(id, serial uint64) (generation, bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if d := t.dirs[id]; d != nil {
		for _, e := range d.earlier {
			if e.serial == serial {
				return e, true
			}
		}
	}
	return generation{}, false
}

// path names a node for the log.
func (t *table) path(id uint64) string {
	v, known := t.get(id)
	if !known {
		return "?"
	}
	return path.Join(v.node.Path(), v.name)
}

func (t *table) forget(id, lookups uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch d, s := t.dirs[id], t.files[id]; {
	case s.lookups > lookups:
		s.lookups -= lookups
		t.files[id] = s
	case s.lookups > 0:
		t.size.Add(-s.cost())
		delete(t.files, id)
	case d == nil:
	case d.lookups > lookups:
		d.lookups -= lookups
	case id != fuse.FUSE_ROOT_ID:
		for name := range d.notes {
			t.dropNote(d, name)
		}
		t.size.Add(-d.cost)
		delete(t.dirs, id)
	}
}
