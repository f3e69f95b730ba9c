// Package prefix models the prefix routing of the MAXDISJOINT paper, for its
// theorems and figures.
package prefix

import (
	"math/rand/v2"
	"slices"
)

// A Tree is the overlay in which the placement is proved and measured: nodes with
// fixed tables, each hop of which settles one more digit of the key.
type Tree struct {
	Size, Branching uint64   // Size is a power of Branching
	Nodes           []uint64 // ascending and distinct
	// Leaves is how many nodes on either side each node knows besides its table.
	Leaves int
}

// Home returns the index of the node that holds key: the first at or after it.
func (t Tree) Home(key uint64) int {
	i, _ := slices.BinarySearch(t.Nodes, key)
	return i % len(t.Nodes)
}

// Path returns the indexes of the nodes after from on the way to the node to.
func (t Tree) Path(from, to int) (path []int) {
	for from != to {
		from = t.hop(from, to)
		path = append(path, from)
	}
	return path
}

func (t Tree) hop(from, to int) int {
	if gap := max(from-to, to-from); min(gap, len(t.Nodes)-gap) <= t.Leaves {
		return to
	}
	part := t.Size / t.Branching
	for t.Nodes[from]/part == t.Nodes[to]/part {
		part /= t.Branching
	}
	start := t.Nodes[to] / part * part
	first, _ := slices.BinarySearch(t.Nodes, start)
	end, _ := slices.BinarySearch(t.Nodes, start+part)
	// Any node of the part will do as the table's entry, if it is always the same.
	return first + rand.New(rand.NewPCG(t.Nodes[from], start+part/2)).IntN(end-first)
}
