package place

import "math/bits"

// counts appends the number of fragments that each holder adds. One that several
// holders have counts for only one of them, which errs on the safe side. Those are
// shared out as evenly as can be, so the order of the holders decides at most who
// gets which count, and never what a layout survives.
func counts(dst []int, layout []uint64) []int {
	total := 0
	for _, mask := range layout {
		dst = append(dst, bits.OnesCount64(mask))
		total += bits.OnesCount64(mask)
	}
	distinct := Distinct(layout)
	if total == distinct {
		return dst
	}

	have := dst[len(dst)-len(layout):]
	clear(have)
	m := matching{layout: layout}
	for round := 0; bits.OnesCount64(m.matched) < distinct; round++ {
		for holder := range layout {
			m.visited = 0
			if have[holder] == round && m.augment(holder) {
				have[holder]++
			}
		}
	}
	return dst
}

// A matching assigns fragments to holders that have them.
type matching struct {
	layout  []uint64
	matched uint64  // the fragments that are assigned
	holder  [64]int // of each of those
	visited uint64  // the fragments that the present search has tried
}

// augment assigns one more fragment to a holder, if no other then has fewer than before.
func (m *matching) augment(holder int) bool {
	for m.layout[holder]&^m.visited != 0 {
		index := bits.TrailingZeros64(m.layout[holder] &^ m.visited)
		bit := uint64(1) << index
		m.visited |= bit
		if m.matched&bit == 0 || m.holder[index] != holder && m.augment(m.holder[index]) {
			m.matched |= bit
			m.holder[index] = holder
			return true
		}
	}
	return false
}
