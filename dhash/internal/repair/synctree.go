package repair

import (
	"cmp"
	"math"
	"slices"
	"time"
	"unique"

	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
)

// A syncTree is what a node has learned of who holds what. It does no I/O.
//
// It cuts the key space into leaves, and keeps each holder's digest of each leaf.
// Digests add up, so any run of leaves is a node of a Merkle tree, and that tree
// is the holder's own: what it is known to lack is left out (thesis 6.6.2). No
// key is kept, only the few different layouts that a leaf's keys have. That is
// enough to tell, without asking anyone, what the loss of a holder means.
type syncTree struct {
	slots  []keys.Hash // holders, absent ones included
	leaves []*leaf     // ascending, from zero
}

// A leaf is the smallest span of keys that is compared with the holders, and
// listed anew when it differs.
type leaf struct {
	first   uint64   // the prefix of its first key; it ends before the next leaf
	sums    []uint64 // by slot; short or zero where the holder has nothing
	layouts []unique.Handle[layout]
	counts  []int32 // of the keys that have each layout
	retryAt time.Time
}

// A layout is the state of one key on each slot.
type layout [maxSlots]uint64

// A holding is the state of one key on each of some holders.
type holding struct {
	key    keys.Hash
	states []uint64
}

func newSyncTree() *syncTree { return &syncTree{leaves: []*leaf{{}}} }

// admit returns the slot of each holder. When slots run out, all is forgotten.
func (l *syncTree) admit(ids []keys.Hash) []int {
	slots := make([]int, len(ids))
	for i, id := range ids {
		slots[i] = slices.Index(l.slots, id)
		if slots[i] >= 0 {
			continue
		}
		if len(l.slots) == maxSlots {
			*l = *newSyncTree()
			return l.admit(ids)
		}
		slots[i], l.slots = len(l.slots), append(l.slots, id)
	}
	return slots
}

// A run is the leaves from one index up to another.
type run struct{ from, to int }

// cover returns the run that is exactly span. A leaf that has to be cut for that
// is forgotten.
func (l *syncTree) cover(span store.Span) run {
	from := l.cut(span.First)
	if span.Last == math.MaxUint64 {
		return run{from, len(l.leaves)}
	}
	return run{from, l.cut(span.Last + 1)}
}

func (l *syncTree) search(at uint64) (int, bool) {
	return slices.BinarySearchFunc(l.leaves, at, func(f *leaf, at uint64) int { return cmp.Compare(f.first, at) })
}

func (l *syncTree) cut(at uint64) int {
	i, found := l.search(at)
	if !found {
		l.leaves = slices.Replace(l.leaves, i-1, i, &leaf{first: l.leaves[i-1].first}, &leaf{first: at})
	}
	return i
}

func (l *syncTree) span(r run) store.Span {
	if r.to == len(l.leaves) {
		return store.Span{First: l.leaves[r.from].first, Last: math.MaxUint64}
	}
	return store.Span{First: l.leaves[r.from].first, Last: l.leaves[r.to].first - 1}
}

// digest returns what the holder in slot should say of a run.
func (l *syncTree) digest(r run, slot int) (sum uint64) {
	for _, f := range l.leaves[r.from:r.to] {
		if slot < len(f.sums) {
			sum += f.sums[slot]
		}
	}
	return sum
}

// children cuts a run of several leaves into shorter ones.
func (r run) children() (children []run) {
	step := (r.to - r.from + fanOut - 1) / fanOut
	for from := r.from; from < r.to; from += step {
		children = append(children, run{from, min(from+step, r.to)})
	}
	return children
}

// record replaces what is known of span by held, which is sorted, and whose
// states are those of slots.
func (l *syncTree) record(span store.Span, slots []int, held []holding) {
	newLeaf := func(first uint64) *leaf { return &leaf{first: first, sums: make([]uint64, slices.Max(slots)+1)} }
	f, count := newLeaf(span.First), 0
	leaves := []*leaf{f}
	for i, h := range held {
		prefix := store.Prefix(&h.key)
		if count >= leafKeys && len(held)-i >= leafKeys/2 && prefix != store.Prefix(&held[i-1].key) {
			f, count = newLeaf(prefix), 0
			leaves = append(leaves, f)
		}
		count++
		var states layout
		for position, state := range h.states {
			if item := (store.Item{Key: h.key, State: state}); state != 0 {
				f.sums[slots[position]] += item.Digest()
				states[slots[position]] = state
			}
		}
		handle := unique.Make(states)
		if alike := slices.Index(f.layouts, handle); alike >= 0 {
			f.counts[alike]++
		} else {
			f.layouts, f.counts = append(f.layouts, handle), append(f.counts, 1)
		}
	}
	r := l.cover(span)
	l.leaves = slices.Replace(l.leaves, r.from, r.to, leaves...)
}

// A deficit is a leaf in which some keys need repair.
type deficit struct {
	leaf *leaf
	span store.Span
	need need   // the worst
	away uint64 // fragments on holders that are out of reach
}

// deficits ranks the layouts in span as they stand on slots, and returns the leaves
// that fall short.
func (l *syncTree) deficits(span store.Span, slots []int, now time.Time, rank func(states []uint64) need) (deficits []deficit) {
	ranked := map[unique.Handle[layout]]deficit{}
	r := l.cover(span)
	for i := r.from; i < r.to; i++ {
		found := deficit{leaf: l.leaves[i], span: l.span(run{i, i + 1})}
		for _, handle := range found.leaf.layouts {
			one, ok := ranked[handle]
			if !ok {
				all, states := handle.Value(), make([]uint64, len(slots))
				for position, slot := range slots {
					states[position], all[slot] = all[slot], 0
				}
				for _, state := range all {
					one.away |= state
				}
				one.need = rank(states)
				ranked[handle] = one
			}
			found.need, found.away = max(found.need, one.need), found.away|one.away
		}
		if found.need > none && !now.Before(found.leaf.retryAt) {
			deficits = append(deficits, found)
		}
	}
	return deficits
}

// blank reports whether no holder is known to have anything in span.
func (l *syncTree) blank(span store.Span) bool {
	i, found := l.search(span.First)
	if !found {
		i--
	}
	for ; i < len(l.leaves) && l.leaves[i].first <= span.Last; i++ {
		if len(l.leaves[i].layouts) > 0 {
			return false
		}
	}
	return true
}
