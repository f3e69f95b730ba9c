package merkle

import (
	"context"
	"slices"
	"sort"
	"strings"
)

// Lookup finds name in dir. It returns [ErrNoEntry] only when the tree proves
// that the name is absent.
func (r *Reader) Lookup(ctx context.Context, dir Entry, name string) (Entry, error) {
	if !dir.IsDir() {
		return Entry{}, invalid("look up a name in", dir)
	}
	top := dir.top()
	n, at := &top, trunk(interval{0, top.span})
	for n.height > 0 {
		i := sort.Search(len(n.pointers), func(i int) bool { return n.pointers[i].first > name }) - 1
		if i < 0 {
			return Entry{}, ErrNoEntry
		}
		start := at.start
		for j := range i {
			start += n.pointers[j].span
		}
		at = at.child(n, i, start)
		var err error
		if top.height == 1 && len(top.pointers) <= maxDirTop {
			n, err = r.loadWithSiblings(ctx, &top, at, i)
		} else {
			n, err = r.loadOne(ctx, at)
		}
		if err != nil {
			return Entry{}, err
		}
	}
	i, found := slices.BinarySearchFunc(n.entries, name, func(e Entry, name string) int {
		return strings.Compare(e.Name, name)
	})
	if !found {
		return Entry{}, ErrNoEntry
	}
	e := n.entries[i]
	e.Index = at.start + int64(i)
	return e, nil
}

// loadWithSiblings returns leaf i of a small directory. If that takes a round
// trip it brings the other leaves too, since one lookup tends to follow another.
func (r *Reader) loadWithSiblings(ctx context.Context, top *node, leaf branch, i int) (*node, error) {
	if n, ok := r.nodes.GetIfPresent(leaf.ref); ok && !n.isFirstRead(ctx) {
		return n, leaf.check(n)
	}
	nodes, err := r.load(ctx, r.source.GetBlocks, trunk(leaf.want).appendChildren(nil, top, maxDirTop))
	if err != nil {
		return nil, err
	}
	return nodes[i], nil
}

// ReadDir returns dir's entries in byte order of their names, starting at
// position from: all that remain, or at least 1024. At the end it returns
// none. "." and ".." are not entries. The slice is the caller's.
func (r *Reader) ReadDir(ctx context.Context, dir Entry, from int64) ([]Entry, error) {
	if !dir.IsDir() || from < 0 {
		return nil, invalid("list", dir)
	}
	top := dir.top()
	if from >= top.span {
		return nil, nil
	}
	leaves, err := r.leaves(ctx, &top, interval{from, from + min(top.span-from, readDirEntries)})
	if err != nil {
		return nil, err
	}
	nodes, err := r.load(ctx, r.source.GetBlocks, leaves)
	if err != nil {
		return nil, err
	}
	last := leaves[len(leaves)-1]
	entries := make([]Entry, 0, last.start+last.span-from)
	for i, n := range nodes {
		entries = append(entries, n.entries[max(0, from-leaves[i].start):]...)
	}
	for i := range entries {
		entries[i].Index = from + int64(i)
	}
	return entries, nil
}
