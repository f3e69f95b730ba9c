package kernel

import (
	"context"
	"fmt"
	"slices"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/cooperative-fs/cfs/fs/internal/inode"
	"github.com/cooperative-fs/cfs/merkle"
)

// Update switches to another version. If the directories that the kernel knows
// cannot be fetched in that version, it fails and the mount stays as it was.
//
// The kernel drops names only one by one. So it is first made to drop those
// that will change, while the old version is still served and no new answer may
// be kept. Then a single step in the table changes them all.
func (m *Mount) Update(root merkle.Root) error {
	m.updating.Lock()
	defer m.updating.Unlock()
	nodes, next := m.server.nodes, m.server.current.Load().Next(root)
	if err := root.Totals.Allowance().Whole(); err != nil {
		return err
	}
	if _, err := next.ReadDir(context.Background(), next.Root, 0); err != nil {
		return err
	}
	nodes.setSwitching(true)
	defer nodes.setSwitching(false)

	p := newPlan(next)
	if err := p.resolveDirs(nodes.unresolved(p)); err != nil {
		return err
	}
	changing := nodes.collectDentries(p)
	if err := p.findStale(nodes.id); err != nil {
		return err
	}
	for _, c := range p.dentries {
		if !c.stale {
			continue
		}
		if err := m.notified(m.conn.EntryNotify(c.dir, c.name)); err != nil {
			return err
		}
	}
	if err := m.expire(changing, attributesOnly); err != nil {
		return err
	}
	for {
		if changed, done := nodes.commit(p); done {
			m.server.current.Store(next)
			if learned, _ := m.Recorded(); next.Guesses() {
				m.server.profiles.Play(next.Version(), learned)
			}
			return m.expire(changed, withListing) // a listing has no lifetime that could be zero
		}
		if err := p.resolveDirs(nodes.unresolved(p)); err != nil {
			return err
		}
	}
}

// The offsets from which expire drops a directory's pages.
const (
	attributesOnly = -1
	withListing    = 0
)

// expire makes the kernel drop what it keeps of dirs themselves.
func (m *Mount) expire(dirs []uint64, from int64) error {
	// To drop a name, even one that is never kept, the kernel waits for the
	// directory's lookups and listings in flight, which could put things back.
	for _, id := range dirs {
		if err := m.notified(m.conn.EntryNotify(id, ".")); err != nil {
			return err
		}
	}
	for _, id := range dirs {
		if err := m.notified(m.conn.InodeNotify(id, from, 0)); err != nil {
			return err
		}
	}
	return nil
}

func (m *Mount) notified(status fuse.Status) error {
	if status == fuse.OK || status == fuse.ENOENT { // the kernel had nothing to drop
		return nil
	}
	return fmt.Errorf("notify the kernel: %v", status)
}

func (t *table) setSwitching(on bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.switching = on
}

// unresolved returns the directories that p has no target for.
func (t *table) unresolved(p *plan) (dirs []*inode.Node) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for id, d := range t.dirs {
		if _, resolved := p.targets[id]; !resolved {
			dirs = append(dirs, d.node)
		}
	}
	return dirs
}

// collectDentries returns the directories that change, and gives p their names.
func (t *table) collectDentries(p *plan) (dirs []uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	changing := make(map[uint64]bool)
	for id, d := range t.dirs {
		if p.changes(d) {
			changing[id], dirs = true, append(dirs, id)
			for name, child := range d.notes {
				p.dentries = append(p.dentries, dentry{dir: id, name: name, id: child})
			}
		}
	}
	for id, d := range t.dirs {
		if parent := d.node.Parent; parent != nil && !d.removed && changing[parent.Number] {
			p.dentries = append(p.dentries, dentry{dir: parent.Number, name: d.node.Name, id: id})
		}
	}
	for id, s := range t.files {
		if dir := s.parent.node.Number; s.named && changing[dir] {
			p.dentries = append(p.dentries, dentry{dir: dir, name: s.name, id: id})
		}
	}
	return dirs
}

// commit carries p out and returns the directories that changed. It does
// nothing if the kernel has meanwhile learnt of one that p does not cover.
func (t *table) commit(p *plan) (changed []uint64, done bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for id := range t.dirs {
		if _, resolved := p.targets[id]; !resolved {
			return nil, false
		}
	}
	for id, d := range t.dirs {
		if p.changes(d) {
			changed = append(changed, id)
			d.earlier = append(slices.Delete(d.earlier, 0, max(len(d.earlier)+1-maxGenerations, 0)), d.generation)
			d.serial = (d.serial + 1) % serials
		}
		target := p.targets[id]
		d.removed = target == nil
		if !d.removed {
			t.bind(d, place{p.next, target})
		}
	}
	for _, c := range p.dentries {
		if d := t.dirs[c.dir]; d != nil && c.stale {
			t.dropNote(d, c.name)
		}
		s, known := t.files[c.id]
		if !known {
			continue
		}
		if c.stale {
			s.named = false
		} else { // so that it outlives the old version's blocks
			s.parent, s.name = place{p.next, p.targets[c.dir]}, c.name
		}
		t.put(c.id, s)
	}
	t.stated += p.next.Totals.Allowance().Entries()
	t.switches++
	t.switching = false
	return changed, true
}
