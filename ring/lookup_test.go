package ring_test

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring"
)

func TestReaderKnowsUsualRingAtOnce(t *testing.T) {
	simulate(t, func(w *world) {
		w.grow(30)
		reader := w.reader(address(7))
		atlas := w.atlas()
		for range 500 {
			key := w.randomKey()
			if route, ok := reader.Cached(key); !ok || !route.Range.Contains(key) || !slices.Equal(route.Nodes, atlas.holders(key)) {
				w.Fatalf("no right route for %s", key)
			}
		}
		if calls := reader.ep.Stats().Calls; calls != 1 {
			w.Errorf("the reader made %d calls", calls)
		}
		if _, member := reader.Self(); member || reader.Ranges() != nil || reader.Covers(keys.Hash{}) {
			w.Error("the reader claims a place in the ring")
		}
		if got := reader.Settings(); got.Overlay != w.key.Settings().Overlay || got.Placement != "successor" {
			w.Errorf("the reader has settings %v", got)
		}
		w.lists(reader)
		w.lists(w.at(7))
	})
}

func TestStaleRouteIsServedAndCorrected(t *testing.T) {
	simulate(t, func(w *world) {
		w.grow(3)
		reader := w.reader(address(1))
		key := w.member(4, 4, address(1)).node().ID
		time.Sleep(time.Minute)
		if calls := reader.ep.Stats().Calls; calls != 1 {
			w.Errorf("an idle reader made %d calls", calls)
		}
		for _, want := range []int{3, 4} {
			if route, _ := reader.Cached(key); len(route.Nodes) != want {
				w.Errorf("route has %d nodes, want %d", len(route.Nodes), want)
			}
			time.Sleep(time.Second)
		}
	})
}

func TestFailedLookupKeepsCache(t *testing.T) {
	simulate(t, func(w *world) {
		w.grow(16)
		reader := w.reader(address(1))
		key, atlas := w.randomKey(), w.atlas()
		w.net.Partition(hostsOf(w.members()), []netip.Addr{reader.ep.Addr().Addr()})
		start := time.Now()
		if _, err := reader.Lookup(w.Context(), key); !errors.Is(err, net.ErrUnreachable) || time.Since(start) > 5*time.Second {
			w.Errorf("got %v after %s", err, time.Since(start))
		}
		if route, _ := reader.Cached(key); !slices.Equal(route.Nodes, atlas.holders(key)) {
			w.Error("the route was forgotten")
		}
		w.net.Heal()
		w.looksUp(reader, atlas, key)

		reader.Close()
		if _, err := reader.Lookup(w.Context(), key); !errors.Is(err, net.ErrClosed) {
			w.Errorf("after Close: %v", err)
		}
	})
}

func TestConcurrentLookupsShareCalls(t *testing.T) {
	simulate(t, func(w *world) {
		w.grow(16)
		reader := w.reader(address(1))
		atlas := w.atlas()

		// The caller that began the shared call gives up on it.
		ctx, cancel := context.WithTimeout(w.Context(), time.Millisecond)
		defer cancel()
		if _, err := reader.Lookup(ctx, keys.Hash{}); !errors.Is(err, context.DeadlineExceeded) {
			w.Errorf("impatient lookup: %v", err)
		}
		var lookups sync.WaitGroup
		for range 500 {
			key := w.randomKey()
			lookups.Go(func() { w.looksUp(reader, atlas, key) })
			time.Sleep(100 * time.Microsecond)
		}
		lookups.Wait()
		if calls := reader.ep.Stats().Calls; calls > 5 {
			w.Errorf("500 lookups took %d calls", calls)
		}
	})
}

func TestRangeContains(t *testing.T) {
	for _, c := range []struct {
		first, last, key byte
		want             bool
	}{
		{2, 4, 1, false}, {2, 4, 2, true}, {2, 4, 4, true}, {2, 4, 5, false},
		{4, 2, 0, true}, {4, 2, 2, true}, {4, 2, 3, false}, {4, 2, 255, true},
		{3, 3, 3, true}, {3, 3, 4, false},
	} {
		if got := (ring.Range{First: keys.Hash{c.first}, Last: keys.Hash{c.last}}).Contains(keys.Hash{c.key}); got != c.want {
			t.Errorf("[%d, %d] contains %d: %t", c.first, c.last, c.key, got)
		}
	}
}
