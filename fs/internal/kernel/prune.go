package kernel

import (
	"slices"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
)

// A leaf is a node beneath which the kernel knows no other, and a name of it.
type leaf struct {
	id, dir uint64
	name    string
}

// prune has the kernel forget nodes whenever the table is past its budget, until
// stop is closed. It runs apart from the requests, since the kernel may have to
// wait for those.
func (m *Mount) prune(stop <-chan struct{}) {
	nodes := m.server.nodes
	for {
		select {
		case <-stop:
			return
		case <-nodes.overBudget:
		}
		// Pruning spares what is in use, but it needs Linux 6.18. Dropping a name
		// is the last resort: it can cost a process the path of its working directory.
		leaves := nodes.surplus()
		left, most := leaves, len(leaves)/2
		if m.offer(left) {
			left = nodes.awaitForgetting(stop, left)
			if len(left) > most {
				// The kernel also spares a directory in which it keeps any name.
				absent, links := nodes.noted(left)
				m.drop(absent)
				m.offer(append(links, left...))
				left = nodes.awaitForgetting(stop, left)
			}
		}
		if len(left) > most {
			m.drop(left)
			nodes.awaitForgetting(stop, left)
		}
	}
}

// drop has the kernel drop the names of leaves, in use or not.
func (m *Mount) drop(leaves []leaf) {
	for _, l := range leaves {
		if m.notified(m.conn.EntryNotify(l.dir, l.name)) != nil {
			return // the connection has ended
		}
	}
}

// offer tells the kernel to forget those leaves that are unused, if it can do that.
func (m *Mount) offer(leaves []leaf) bool {
	ids := make([]uint64, 0, pruneBatch)
	for batch := range slices.Chunk(leaves, pruneBatch) {
		ids = ids[:0]
		for _, l := range batch {
			ids = append(ids, l.id)
		}
		if m.conn.PruneNotify(ids) != fuse.OK {
			return false
		}
	}
	return true
}

// surplus returns leaves that would bring a table past its budget well within it.
// They are a random choice, because the kernel does not say which it uses.
func (t *table) surplus() (leaves []leaf) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.size.Load() <= t.budget {
		return nil
	}
	excess := t.size.Load() - t.budget + t.budget/pruneShare
	inner, dirBytes := make(map[uint64]bool), int64(0)
	for _, d := range t.dirs {
		dirBytes += d.cost
		if parent := d.node.Parent; parent != nil {
			inner[parent.Number] = true
		}
	}
	for id, s := range t.files {
		if s.named { // a hard link may go only with its directories
			inner[s.parent.node.Number] = true
		}
		if excess > 0 {
			leaves, excess = append(leaves, leaf{id, s.parent.node.Number, s.name}), excess-s.cost()
		}
	}
	// Directories have a quota of their own, or emptied ones would crowd files out.
	excess = max(excess, dirBytes-t.budget/2)
	for id, d := range t.dirs {
		if excess > 0 && !inner[id] && id != fuse.FUSE_ROOT_ID {
			leaves, excess = append(leaves, leaf{id, d.node.Parent.Number, d.node.Name}), excess-d.cost
		}
	}
	return leaves
}

// noted returns the absent names and the hard links in the directories among leaves.
func (t *table) noted(leaves []leaf) (absent, links []leaf) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, l := range leaves {
		d := t.dirs[l.id]
		if d == nil {
			continue
		}
		for name, id := range d.notes {
			if id == 0 {
				absent = append(absent, leaf{id, l.id, name})
			} else {
				links = append(links, leaf{id, l.id, name})
			}
		}
	}
	return absent, links
}

// awaitForgetting returns the leaves that remain once the kernel has forgotten
// nearly all, or has stopped forgetting them.
func (t *table) awaitForgetting(stop <-chan struct{}, leaves []leaf) []leaf {
	tick, enough := time.Tick(forgetInterval), len(leaves)/8
	for idle := 0; idle < forgetPatience && len(leaves) > enough; idle++ {
		select {
		case <-stop:
			return nil
		case <-tick:
		}
		before := len(leaves)
		leaves = slices.DeleteFunc(leaves, func(l leaf) bool {
			_, known := t.get(l.id)
			return !known
		})
		if len(leaves) < before {
			idle = 0
		}
	}
	return leaves
}
