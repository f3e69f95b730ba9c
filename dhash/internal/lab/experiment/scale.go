package main

import (
	"context"
	"fmt"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/lab/experiment/plot"
	"github.com/cooperative-fs/cfs/dhash/internal/lab/sim"
	"github.com/cooperative-fs/cfs/dhash/internal/node"
	"github.com/cooperative-fs/cfs/internal/test/measure"
	"github.com/cooperative-fs/cfs/ring"
)

// lookupsPerReader spreads the counted lookups over many starting points.
const lookupsPerReader = 10

// A ringCost is what was measured in a ring of one size.
type ringCost struct {
	members, failed      int
	traffic              float64 // bytes a second
	state, lookups, hops measure.Sample
}

// scale measures, in rings of several sizes, what a lookup costs and what a
// member keeps and sends. No routes are cached.
func scale(l *lab) error {
	m, err := l.matrix()
	if err != nil {
		return err
	}
	l.report("median_rtt_ms", m.Median)
	costs := make([]ringCost, len(l.sizes))
	l.inParallel(len(costs), func(l *lab, i int) {
		i = len(costs) - 1 - i // the largest takes as long as all the others
		costs[i] = measureRing(l, m, l.sizes[i])
	})

	median, slow := plot.Series{Name: "median"}, plot.Series{Name: "90th percentile"}
	var hops, state plot.Series
	failed := 0
	for i, size := range l.sizes {
		c := costs[i]
		if c.members < size {
			fmt.Fprintf(l.log, "only %d of %d hosts could join\n", c.members, size)
		}
		record := func(key string, value float64, series *plot.Series) {
			l.report(fmt.Sprintf("%s_%d", key, size), value)
			series.Add(float64(size), value)
		}
		record("lookup_ms", c.lookups.Median(), &median)
		record("lookup_p90_ms", c.lookups.Quantile(0.9), &slow)
		record("hops", c.hops.Mean(), &hops)
		record("state_bytes", c.state.Mean(), &state)
		l.report(fmt.Sprintf("idle_bytes_per_s_%d", size), c.traffic)
		failed += c.failed + c.lookups.Failures()
	}
	l.report("failed", float64(failed))
	frame := func(title, unit string) plot.Frame { return plot.Frame{Title: title, X: "nodes", Y: unit, LogX: true} }
	l.plot("scale-lookup", plot.Lines(frame("Time of a member's lookup", "ms"), median, slow))
	l.plot("scale-hops", plot.Lines(frame("Nodes asked in a new reader's lookup", "mean"), hops))
	l.plot("scale-state", plot.Lines(frame("A member's routing state", "bytes"), state))
	return nil
}

func measureRing(l *lab, m *measure.Matrix, size int) (c ringCost) {
	configure := func(h *sim.Host, opts *node.Options) {
		opts.NoRepair = true
		opts.Without = ring.RouteCache
		if h.Disk == nil {
			opts.Without |= ring.Recursion
		}
	}
	l.simulate(sim.Options{RTT: m.RTT, Configure: configure}, func(w *sim.World) {
		w.GrowInWaves(size)
		members := w.Members()
		// Half the usual rest: in the largest ring, idling is most of the work.
		time.Sleep(l.idle / 4)
		c.members, c.traffic = len(members), idleTraffic(w, members, l.idle/4)
		for _, h := range members {
			c.state = append(c.state, float64(len(h.Overlay.Memory())))
		}
		c.lookups = l.timeLookups(w, members)
		c.hops, c.failed = countHops(w, l.trials/2)
	})
	return c
}

// idleTraffic waits, and returns the bytes that a member sent in a second meanwhile.
func idleTraffic(w *sim.World, members []*sim.Host, wait time.Duration) float64 {
	sent := func() (total int64) {
		for _, h := range members {
			total += w.Traffic(h.Addr.Addr()).SentBytes
		}
		return total
	}
	before := sent()
	time.Sleep(wait)
	return float64(sent()-before) / float64(len(members)) / wait.Seconds()
}

// countHops returns how many nodes each of some lookups asked. They are made by
// iterative readers, which make every call themselves and no others.
func countHops(w *sim.World, lookups int) (calls measure.Sample, failed int) {
	readers := make([]*sim.Host, max(1, lookups/lookupsPerReader))
	type counts struct {
		calls  measure.Sample
		failed int
	}
	for i := range readers {
		readers[i] = w.Reader()
	}
	results := make(chan counts)
	for _, reader := range readers {
		_, list := w.Blocks(lookupsPerReader, 16)
		go func() {
			var t counts
			for _, key := range list {
				before := reader.Client.Endpoint.Stats().Calls
				if _, err := reader.Overlay.Lookup(context.Background(), key); err != nil {
					t.failed++
				}
				t.calls = append(t.calls, float64(reader.Client.Endpoint.Stats().Calls-before))
			}
			w.Stop(reader)
			results <- t
		}()
	}
	for range readers {
		t := <-results
		calls, failed = append(calls, t.calls...), failed+t.failed
	}
	return calls, failed
}
