package main

import (
	"context"
	"fmt"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/experiment/plot"
	"github.com/cooperative-fs/cfs/dhash/internal/node"
	"github.com/cooperative-fs/cfs/dhash/internal/sim"
	"github.com/cooperative-fs/cfs/ring"
)

// lookupsPerReader spreads the counted lookups over many starting points.
const lookupsPerReader = 10

// scale grows one ring, and at each size measures what a lookup costs and what a
// member keeps and sends. No routes are cached.
func scale(l *lab) error {
	m, err := l.matrix()
	if err != nil {
		return err
	}
	l.report("median_rtt_ms", m.median)
	configure := func(h *sim.Host, opts *node.Options) {
		if opts.Without = ring.RouteCache; h.Disk == nil {
			opts.Without |= ring.Recursion
		}
	}
	median, slow := plot.Series{Name: "median"}, plot.Series{Name: "90th percentile"}
	var hops, state plot.Series
	l.simulate(sim.Options{RTT: m.rtt, Configure: configure}, func(w *sim.World) {
		failed := 0
		for _, size := range l.sizes {
			w.Crowd(size - len(w.Members()))
			time.Sleep(l.idle * 3 / 4)
			members := w.Members()
			record := func(key string, value float64, series *plot.Series) {
				l.report(fmt.Sprintf("%s_%d", key, size), value)
				series.Add(float64(size), value)
			}
			if len(members) < size {
				fmt.Fprintf(l.log, "only %d of %d hosts could join\n", len(members), size)
			}
			l.report(fmt.Sprintf("idle_bytes_per_s_%d", size), idleTraffic(w, members, l.idle/4))
			var kept sample
			for _, h := range members {
				kept = append(kept, float64(len(h.Overlay.Memory())))
			}
			record("state_bytes", kept.mean(), &state)
			times := l.timeLookups(w, members)
			record("lookup_ms", times.median(), &median)
			record("lookup_p90_ms", times.quantile(0.9), &slow)
			calls, lost := countHops(w, l.trials/2)
			record("hops", calls.mean(), &hops)
			failed += times.failures() + lost
		}
		l.report("failed", float64(failed))
	})
	frame := func(title, unit string) plot.Frame { return plot.Frame{Title: title, X: "nodes", Y: unit, LogX: true} }
	l.plot("scale-lookup", plot.Lines(frame("Time of a member's lookup", "ms"), median, slow))
	l.plot("scale-hops", plot.Lines(frame("Nodes asked in a new reader's lookup", "mean"), hops))
	l.plot("scale-state", plot.Lines(frame("A member's routing state", "bytes"), state))
	return nil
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
func countHops(w *sim.World, lookups int) (calls sample, failed int) {
	readers := make([]*sim.Host, max(1, lookups/lookupsPerReader))
	type tally struct {
		calls  sample
		failed int
	}
	for i := range readers {
		readers[i] = w.Reader()
	}
	tallies := make(chan tally)
	for _, reader := range readers {
		_, list := w.Blocks(lookupsPerReader, 16)
		go func() {
			var t tally
			for _, key := range list {
				before := reader.Client.Endpoint.Stats().Calls
				if _, err := reader.Overlay.Lookup(context.Background(), key); err != nil {
					t.failed++
				}
				t.calls = append(t.calls, float64(reader.Client.Endpoint.Stats().Calls-before))
			}
			w.Stop(reader)
			tallies <- t
		}()
	}
	for range readers {
		t := <-tallies
		calls, failed = append(calls, t.calls...), failed+t.failed
	}
	return calls, failed
}
