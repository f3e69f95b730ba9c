package main

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
	"github.com/cooperative-fs/cfs/dhash/internal/lab/experiment/plot"
	"github.com/cooperative-fs/cfs/dhash/internal/lab/sim"
	"github.com/cooperative-fs/cfs/dhash/internal/node"
	"github.com/cooperative-fs/cfs/internal/test/measure"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

const (
	blockSize = 8 << 10
	holders   = 2 * erasure.Needed
)

// A stage is one bar of the thesis's figure 4-13: the one before, and one more
// optimisation. The last is the product as it is shipped.
type stage struct {
	name        string
	without     ring.Features
	noSelection bool
}

var stages = []stage{
	{"base", ring.RouteCache | ring.Integration | ring.Proximity | ring.Recursion, true},
	{"recursive", ring.RouteCache | ring.Integration | ring.Proximity, true},
	{"pns", ring.RouteCache | ring.Integration, true},
	{"selection", ring.RouteCache | ring.Integration, false},
	{"integrated", ring.RouteCache, false},
	{"cached", 0, false},
}

func (s stage) cached() bool { return s.without&ring.RouteCache == 0 }

// timings are in milliseconds.
type timings struct {
	members              int
	lookups, gets, floor measure.Sample
}

// latency times lookups and gets by the members of a ring, one on each site.
func latency(l *lab) error {
	m, err := l.matrix()
	if err != nil {
		return err
	}
	l.report("median_rtt_ms", m.Median)
	var (
		bars   []plot.Bar
		curves []plot.Sample
		last   timings
	)
	results := make([]timings, len(stages))
	l.inParallel(len(stages), func(l *lab, i int) { results[i] = stages[i].measure(l, m) })
	for i, s := range stages {
		last = results[i]
		if 2*last.members <= m.Size() {
			return fmt.Errorf("%s: only %d of %d hosts could join", s.name, last.members, m.Size())
		}
		lookup, get := 0.0, last.gets.Median()
		if !s.cached() {
			lookup = last.lookups.Median()
			l.report(s.name+"_lookup_ms", lookup)
		}
		if s.without == ring.RouteCache {
			l.report("lookup_ms", lookup)
		}
		l.report(s.name+"_ms", get)
		l.report(s.name+"_p90_ms", last.gets.Quantile(0.9))
		l.report(s.name+"_failed", float64(last.lookups.Failures()+last.gets.Failures()))
		bars = append(bars, plot.Bar{Name: s.name, Parts: []float64{lookup, get - lookup}})
		curves = append(curves, plot.Sample{Name: s.name, Values: last.gets})
	}
	l.report("floor_ms", last.floor.Median())
	l.report("members", float64(last.members))

	bars = append(bars, plot.Bar{Name: "floor", Parts: []float64{0, last.floor.Median()}})
	curves = append(curves, plot.Sample{Name: "floor", Values: last.floor})
	l.plot("latency", plot.Bars(plot.Frame{Title: "Median get, as optimisations are added", Y: "ms"}, []string{"lookup", "the rest"}, bars...))
	l.plot("latency-cdf", plot.CDF(plot.Frame{Title: "All gets", X: "ms", Y: "share of gets"}, curves...))
	return nil
}

func (s stage) measure(l *lab, m *measure.Matrix) (t timings) {
	configure := func(h *sim.Host, opts *node.Options) {
		opts.NoRepair = true
		if h.Disk != nil {
			opts.Without, opts.NoSelection = s.without, s.noSelection
		}
	}
	l.simulate(sim.Options{RTT: m.RTT, Configure: configure}, func(w *sim.World) {
		ctx := context.Background()
		blocks, list := w.Blocks(l.trials, blockSize)
		w.GrowInWaves(m.Size())
		rested := time.After(l.idle)
		time.Sleep(l.idle / 2)
		members := w.Members()
		t.members = len(members)
		asker := func(i int) *sim.Host { return members[i%len(members)] }

		// An outsider stores the blocks, so no member learns anything from that. A
		// block that it cannot store shows as a get that fails.
		publisher := w.Reader()
		if _, err := publisher.Spreader.Put(ctx, blocks); err != nil {
			fmt.Fprintf(l.log, "%s: %v\n", s.name, err)
		}
		w.Stop(publisher)
		<-rested

		if s.cached() {
			t.lookups = l.timeTrials(len(members), func(i int) error {
				_, err := asker(i).Overlay.Lookup(ctx, list[i])
				return err
			})
		} else {
			t.lookups = l.timeLookups(w, members)
		}
		t.gets = l.timeTrials(len(members), func(i int) error {
			_, err := asker(i).Fetcher.Get(ctx, list[i:i+1])
			return err
		})
		circle := slices.SortedFunc(slices.Values(members), func(a, b *sim.Host) int { return a.Client.Self.Compare(b.Client.Self) })
		for i, key := range list {
			t.floor = append(t.floor, floor(m.RTT, circle, asker(i), key))
		}
	})
	return t
}

// timeLookups has hosts, in turn, look up random keys.
func (l *lab) timeLookups(w *sim.World, hosts []*sim.Host) measure.Sample {
	_, list := w.Blocks(l.trials, 16)
	order := w.Random.Perm(len(hosts))
	return l.timeTrials(len(hosts), func(i int) error {
		_, err := hosts[order[i%len(hosts)]].Overlay.Lookup(context.Background(), list[i])
		return err
	})
}

// floor returns the least time in which asker could get a block: the round trip
// to the last that it needs of the nearest fragments. The circle is in order of ID.
func floor(rtt func(from, to int) time.Duration, circle []*sim.Host, asker *sim.Host, key keys.Hash) float64 {
	first, _ := slices.BinarySearchFunc(circle, key, func(h *sim.Host, key keys.Hash) int { return h.Client.Self.Compare(key) })
	times := make(measure.Sample, holders)
	for i := range times {
		times[i] = milliseconds(rtt(asker.Index, circle[(first+i)%len(circle)].Index))
	}
	slices.Sort(times)
	return times[erasure.Needed-1]
}
