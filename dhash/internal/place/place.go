// Package place decides which holder gets which fragments of a block, and what
// a given layout can survive. It does no I/O.
//
// A layout has one mask for each candidate holder, in the overlay's order; bit
// i of a mask stands for fragment i.
package place

import (
	"cmp"
	"math/bits"
	"slices"

	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
)

// Share returns how many fragments the candidate at position gets when a block
// is first spread over so many nodes: 14 in all and as evenly as can be, but
// never more than the 7 that make a whole copy.
func Share(nodes, position int) int {
	nodes = min(nodes, erasure.Kept)
	if position >= nodes {
		return 0
	}
	share := erasure.Kept / nodes
	if position < erasure.Kept%nodes {
		share++
	}
	return min(share, erasure.Needed)
}

// Distinct returns the number of different fragments in a layout.
func Distinct(layout []uint64) int { return bits.OnesCount64(Union(layout)) }

// Union returns every fragment that some holder has.
func Union(layout []uint64) (all uint64) {
	for _, mask := range layout {
		all |= mask
	}
	return all
}

// Survives returns how many holders, whichever they are, can be lost with the
// block still readable, or -1 if it is not readable now.
func Survives(layout []uint64) int {
	var buf [32]int
	return survives(counts(buf[:0], layout))
}

// Best returns what a fresh block survives on a ring of so many nodes.
func Best(nodes int) int {
	left := min(nodes*erasure.Needed, erasure.Kept)
	for lost := range nodes {
		left -= Share(nodes, lost)
		if left < erasure.Needed {
			return lost
		}
	}
	return -1
}

func survives(counts []int) int {
	var buf [32]int
	sorted, left := append(buf[:0], counts...), 0
	slices.Sort(sorted)
	// Keep the smallest holders until they suffice; the others can be lost.
	for kept, count := range sorted {
		left += count
		if left >= erasure.Needed {
			return len(sorted) - kept - 1
		}
	}
	return -1
}

// A Goal says how safe a block is to be.
type Goal struct{ Fragments, Survives int }

// Full returns the safety of a fresh block on so many nodes.
func Full(nodes int) Goal { return Goal{min(nodes*erasure.Needed, erasure.Kept), Best(nodes)} }

// Plan fills add with the fragments that each holder should be sent, so that the
// block meets the goal as nearly as the holders that are usable allow (bit i for
// position i). It reports whether there are any.
//
// The fragments come from the start of order, leaving out those held already.
func Plan(add, layout []uint64, usable uint32, goal Goal, order *Order) bool {
	var buf, more [32]int
	have := counts(buf[:0], layout)
	for total := Distinct(layout); total < erasure.Distinct && (total < goal.Fragments || survives(have) < goal.Survives); total++ {
		i := Poorest(have, usable)
		if i < 0 {
			break
		}
		have[i]++
		more[i]++
	}

	taken, next := Union(layout), 0
	for i := range add {
		for add[i] = 0; more[i] > 0; next++ {
			if bit := uint64(1) << order[next]; taken&bit == 0 {
				add[i] |= bit
				more[i]--
			}
		}
	}
	return next > 0
}

// Poorest returns the usable position with the fewest fragments, or -1 if each
// has a whole copy.
func Poorest(counts []int, usable uint32) int {
	poorest := -1
	for i, count := range counts {
		if usable&(1<<i) != 0 && count < erasure.Needed && (poorest < 0 || count < counts[poorest]) {
			poorest = i
		}
	}
	return poorest
}

// Trim fills drop with what the richest holders can give up, as long as the block
// stays as safe as goal. No holder loses its last fragment.
func Trim(drop, layout []uint64, goal Goal) {
	left := slices.Clone(layout)
	for clear(drop); Distinct(left) > goal.Fragments; {
		richest := 0
		for i, mask := range left {
			if bits.OnesCount64(mask) > bits.OnesCount64(left[richest]) {
				richest = i
			}
		}
		highest := uint64(1) << (bits.Len64(left[richest]) - 1)
		left[richest] &^= highest
		if left[richest] == 0 || Survives(left) < goal.Survives {
			return
		}
		drop[richest] |= highest
	}
}

// An Order lists every fragment index once, in the order of preference.
type Order [erasure.Distinct]uint8

// Ascending puts the block's own bytes on its first holders, where a reader
// gets them without decoding.
func Ascending() *Order {
	var order Order
	for i := range order {
		order[i] = uint8(i)
	}
	return &order
}

// Fresh is for repair. It starts somewhere past the first 14 and leaves those
// in away for last, so that a holder that returns still adds to the block.
func Fresh(start, away uint64) *Order {
	const spare = erasure.Distinct - erasure.Kept
	order := Ascending()
	rank := func(index uint8) uint64 {
		if away&(1<<index) != 0 {
			return spare + 1
		} else if index < erasure.Kept {
			return spare
		}
		return (uint64(index) + start%spare) % spare
	}
	slices.SortStableFunc(order[:], func(a, b uint8) int { return cmp.Compare(rank(a), rank(b)) })
	return order
}

// First is for a new block at the location with that index. Each location starts
// with fragments of its own, so that they add up where routes overlap.
func First(location int) *Order {
	order := Ascending()
	for i := range order {
		order[i] = uint8((i + location*erasure.Kept) % erasure.Distinct)
	}
	return order
}
