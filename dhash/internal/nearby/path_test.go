//go:build !race

package nearby_test

import (
	"slices"
	"sync/atomic"
	"testing"

	"github.com/cooperative-fs/cfs/dhash/internal/lab/sim"
	"github.com/cooperative-fs/cfs/internal/test/bubble"
	"github.com/cooperative-fs/cfs/keys"
)

func TestPathsRelieveTheHoldersOfAHotBlock(t *testing.T) {
	bubble.Test(t, func(t *testing.T) {
		w := sim.New(t, sim.Options{Configure: configure})
		members := w.Grow(48)
		list := publish(t, w, 2)
		readers := make([]*sim.Host, 100)
		for i := range readers {
			readers[i] = w.Reader()
		}
		asked := map[keys.Hash]*atomic.Int64{list[0]: {}, list[1]: {}}
		for _, h := range members {
			hot := h.Client.Local.Hot
			h.Client.Local.Hot = func(wanted []keys.Hash) bool {
				asked[wanted[0]].Add(1)
				return hot(wanted)
			}
		}
		cachers := func(key keys.Hash) int {
			return len(slices.DeleteFunc(slices.Clone(members), func(h *sim.Host) bool { return !h.PathCache.Has(key) }))
		}

		// The first block of a file warns its readers, and the rest go by the paths.
		read(t, w, list[:1], readers...)
		if got := cachers(list[0]); got != 0 {
			t.Errorf("%d members cached a block before any was hot", got)
		}
		read(t, w, list[1:], readers...)
		if got := cachers(list[1]); got < 8 {
			t.Errorf("only %d members cached the hot block", got)
		}
		first, second := asked[list[0]].Load(), asked[list[1]].Load()
		t.Logf("holders were asked %d times for the first block, and %d for the second", first, second)
		if 4*second > 3*first {
			t.Error("the holders were not relieved")
		}
	})
}
