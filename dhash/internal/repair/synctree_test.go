package repair

import (
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

func TestSyncTreeKnowsWhatALossMeans(t *testing.T) {
	var held []holding
	for i := range 500 {
		held = append(held, holding{keys.Sum([]byte{byte(i), byte(i >> 8)}), []uint64{0x7f, 0x7f << 7, 0x7f << 14}})
	}
	slices.SortFunc(held, func(a, b holding) int { return a.key.Compare(b.key) })
	held[123].states[2] = 0

	l := newSyncTree()
	slots := l.admit([]keys.Hash{{1}, {2}, {3}})
	l.record(store.Everything, slots, held)
	rank := func(layout []uint64) need { return blockNeed(layout, 1<<len(layout)-1) }
	if deficits := l.deficits(store.Everything, slots[:2], time.Now(), rank); len(deficits) != 0 {
		t.Errorf("without the third holder, %d leaves lack something", len(deficits))
	}
	deficits, prefix := l.deficits(store.Everything, slots[1:], time.Now(), rank), store.Prefix(&held[123].key)
	if len(deficits) != 1 || deficits[0].span.First > prefix || deficits[0].span.Last < prefix || !deficits[0].need.urgent() || deficits[0].away != 0x7f {
		t.Errorf("without the first: %+v", deficits)
	}

	var want uint64
	for _, h := range held {
		want += (&store.Item{Key: h.key, State: h.states[0]}).Digest()
	}
	if got := l.digest(l.cover(store.Everything), slots[0]); got != want {
		t.Errorf("digest %x, want %x", got, want)
	}
}

func TestSpansOfNeighbouringRangesTile(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		end := rapid.Custom(func(t *rapid.T) (h keys.Hash) {
			fill := rapid.SampledFrom([]byte{0, 0x55, 0xff})
			copy(h[:], slices.Repeat([]byte{fill.Draw(t, "high")}, 8))
			copy(h[8:], slices.Repeat([]byte{fill.Draw(t, "low")}, 24))
			return h
		})
		ends := rapid.SliceOfNDistinct(end, 1, 5, rapid.ID).Draw(t, "ends")
		slices.SortFunc(ends, keys.Hash.Compare)
		var spans []store.Span
		for i, last := range ends {
			first := ends[(i+len(ends)-1)%len(ends)]
			for j := len(first) - 1; j >= 0; j-- {
				first[j]++
				if first[j] != 0 {
					break
				}
			}
			spans = append(spans, spansOf(ring.Range{First: first, Last: last})...)
		}
		for _, prefix := range []uint64{0, 1, 0x5555555555555555, 0x5555555555555556, math.MaxUint64} {
			if in := slices.DeleteFunc(slices.Clone(spans), func(s store.Span) bool { return prefix < s.First || prefix > s.Last }); len(in) != 1 {
				t.Fatalf("%x is in %x", prefix, in)
			}
		}
	})
}
