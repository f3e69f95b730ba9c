package place

import (
	"math/bits"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func fresh(nodes int) []uint64 {
	layout := make([]uint64, nodes)
	Plan(layout, make([]uint64, nodes), 1<<nodes-1, Full(bits.OnesCount32(1<<nodes-1)), Ascending())
	return layout
}

// The promise: one of two nodes, any third of 3 to 13, any 7 from 14 up.
func TestFreshBlockKeepsThePromise(t *testing.T) {
	for nodes := 1; nodes <= 28; nodes++ {
		promise, total := nodes/3, 14
		switch {
		case nodes == 1:
			total = 7
		case nodes == 2:
			promise = 1
		case nodes >= 14:
			promise = 7
		}
		layout := fresh(nodes)
		if got := Survives(layout); got < promise || got != Best(nodes) || Distinct(layout) != total {
			t.Errorf("%d nodes: %b survives %d; best is %d, the promise %d", nodes, layout, got, Best(nodes), promise)
		}
		for position, mask := range layout {
			if bits.OnesCount64(mask) != Share(nodes, position) {
				t.Errorf("%d nodes: holder %d has %b, not its share", nodes, position, mask)
			}
		}
	}
	if got, want := fresh(3), []uint64{0x1f, 0x1f << 5, 0xf << 10}; !slices.Equal(got, want) {
		t.Errorf("three nodes hold %b, want %b", got, want)
	}
}

func layouts(t *rapid.T) []uint64 {
	mask := rapid.Map(rapid.SliceOfN(rapid.IntRange(0, 19), 0, 7), func(indexes []int) (m uint64) {
		for _, i := range indexes {
			m |= 1 << i
		}
		return m
	})
	return rapid.SliceOfN(mask, 1, 10).Draw(t, "layout")
}

func TestSurvivesNeverOverstates(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		layout := layouts(t)
		for lost := range uint(1) << len(layout) {
			left := slices.Clone(layout)
			for i := range left {
				if lost&(1<<i) != 0 {
					left[i] = 0
				}
			}
			if bits.OnesCount(lost) <= Survives(layout) && Distinct(left) < 7 {
				t.Fatalf("%b is said to survive %d, but not the loss of %b", layout, Survives(layout), lost)
			}
		}
	})
}

func TestPlanAddsOnlyNewFragmentsAndEnoughOfThem(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		layout := layouts(t)
		usable := rapid.Uint32Range(1, 1<<len(layout)-1).Draw(t, "usable")
		add := make([]uint64, len(layout))
		Plan(add, layout, usable, Full(bits.OnesCount32(usable)), Ascending())
		for i, mask := range add {
			if mask&Union(layout) != 0 || mask != 0 && usable&(1<<i) == 0 {
				t.Fatalf("holder %d is to get %b", i, mask)
			}
			layout[i] |= mask
		}
		if best := Best(bits.OnesCount32(usable)); Survives(layout) < best {
			t.Fatalf("%b survives %d, not %d", layout, Survives(layout), best)
		}
		if Plan(add, layout, usable, Full(bits.OnesCount32(usable)), Ascending()) {
			t.Fatalf("a second plan adds %b", add)
		}
	})
}

func TestSurvivesIgnoresTheOrderOfHolders(t *testing.T) {
	shared := fresh(14)
	shared[12], shared[13] = 1<<12|1<<20, 1<<12
	if got := Survives(shared); got != 7 {
		t.Errorf("%b survives %d, not 7", shared, got)
	}
	rapid.Check(t, func(t *rapid.T) {
		layout := layouts(t)
		if other := rapid.Permutation(layout).Draw(t, "order"); Survives(other) != Survives(layout) {
			t.Fatalf("%b survives %d, and %b survives %d", layout, Survives(layout), other, Survives(other))
		}
	})
}
