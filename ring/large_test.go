//go:build !race

// The race detector makes these tests many times slower, so CI runs them without
// it. TestConcurrentJoins shows it a ring that is larger than one view.

package ring_test

import (
	"flag"
	"math"
	"net/netip"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/ring"
)

var largeRing = flag.Int("nodes", 120, "size of the ring in TestLargeRing")

func TestLargeRing(t *testing.T) {
	simulate(t, func(w *world) {
		w.skipCostly()
		n := *largeRing
		w.member(1, 1)
		for have := 1; have < n; {
			next := min(have+1+have/4, n)
			w.burst(have+1, next, throughFirst)
			have = next
		}
		w.settles(20 * time.Second)
		time.Sleep(10 * time.Second) // for fingers

		// Each reader is new and iterative, so its calls are the hops from one member.
		const samples = 100
		atlas := w.atlas()
		var calls, most int64
		for range samples {
			reader := w.start(3000, time.Second, ring.Options{Peers: []netip.AddrPort{address(1 + w.rand.IntN(n))}, Without: ring.Recursion})
			w.looksUp(reader, atlas, w.randomKey())
			hops := reader.ep.Stats().Calls - 1
			calls, most = calls+hops, max(most, hops)
			w.stop(reader)
		}
		mean := float64(calls) / samples
		w.Logf("%d nodes: %.2f calls a lookup, at most %d", n, mean, most)
		if log := math.Log2(float64(n)); mean > log/2 || float64(most) > log {
			w.Error("lookups are not logarithmic")
		}
		w.lists(w.reader(address(1)))
		w.lists(w.at(1))
		recursionScenarios(w)

		members := w.members()
		w.rand.Shuffle(n, func(i, j int) { members[i], members[j] = members[j], members[i] })
		w.crash(members[:n/5]...)
		for _, p := range members[n-20:] {
			if _, err := p.Lookup(w.Context(), w.randomKey()); err != nil {
				w.Errorf("just after a fifth died: %v", err)
			}
		}
		w.settles(45 * time.Second)
		atlas = w.atlas()
		for _, p := range members[n-20:] {
			w.looksUp(p, atlas, w.randomKey())
		}
		recursionIsQuicker(w, members[n-1].node().Addr)
	})
}

func TestPartitionBeyondOneViewHeals(t *testing.T) {
	simulate(t, func(w *world) {
		w.skipCostly()
		partitionHeals(w, 70, 8)
	})
}
