package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/lab/sim"
	"github.com/cooperative-fs/cfs/dhash/internal/node"
	"github.com/cooperative-fs/cfs/internal/test/measure"
	"github.com/cooperative-fs/cfs/keys"
)

const (
	nearbyMembers, nearbyReaders = 48, 128
	// Each reader has read so many blocks before it is timed, as in the paper.
	warmReads = 20
	// skew is the exponent of Zipf's law for the popularity of blocks.
	skew = 1.01
)

// A visit is one timed get, in milliseconds.
type visit struct {
	took  float64
	ideal float64 // the round trip to the nearest copy, in the ring or at a reader
	known bool    // some filter matched
}

// nearbyCopies times the same gets with and without sharing (Rhea and Kubiatowicz, IV-C).
func nearbyCopies(l *lab) error {
	m, err := l.matrix()
	if err != nil {
		return err
	}
	var visits [2][]visit
	l.inParallel(len(visits), func(l *lab, i int) { visits[i] = l.visit(m, i == 1) })
	var alone, hybrid, hitsAlone, hits, penalty measure.Sample
	within := 0.0
	for i, with := range visits[1] {
		without := visits[0][i]
		alone, hybrid = append(alone, without.took/without.ideal), append(hybrid, with.took/without.ideal)
		if with.known {
			hitsAlone, hits = append(hitsAlone, without.took), append(hits, with.took)
			continue
		}
		penalty = append(penalty, with.took/without.took-1)
		if with.took < 1.2*without.took {
			within++
		}
	}
	l.report("stretch_ring", alone.Mean())
	l.report("stretch_hybrid", hybrid.Mean())
	l.report("hit_share", float64(len(hits))/float64(len(hybrid)))
	l.report("hit_ring_ms", hitsAlone.Median())
	l.report("hit_hybrid_ms", hits.Median())
	l.report("miss_penalty", penalty.Quantile(0.86))
	l.report("misses_within_20_percent", within/float64(len(penalty)))
	l.report("failed", float64(alone.Failures()+hybrid.Failures()))
	return nil
}

func (l *lab) visit(m *measure.Matrix, share bool) []visit {
	random := rand.New(rand.NewPCG(l.Seed, 1))
	sites := random.Perm(m.Size())
	rtt := func(from, to int) time.Duration { return m.RTT(sites[from%len(sites)], sites[to%len(sites)]) }
	visits := make([]visit, l.trials)
	l.simulate(sim.Options{RTT: rtt, Configure: func(_ *sim.Host, opts *node.Options) { opts.NoRepair = true }}, func(w *sim.World) {
		ctx := context.Background()
		blocks, list := w.Blocks(2*l.trials+2*warmReads, blockSize)
		w.GrowInWaves(min(nearbyMembers, m.Size()/2))
		time.Sleep(l.idle / 4)
		circle := slices.SortedFunc(slices.Values(w.Members()), func(a, b *sim.Host) int { return a.Client.Self.Compare(b.Client.Self) })
		if _, err := circle[0].Spreader.Put(ctx, blocks); err != nil {
			fmt.Fprintln(l.log, err) // It shows as gets that fail.
		}
		start := w.Reader
		if share {
			start = w.Sharer
		}

		// Every block that a reader draws is new to it.
		readers, readBy := make([]*sim.Host, min(nearbyReaders, m.Size()/2)), map[keys.Hash][]*sim.Host{}
		popularity := rand.NewZipf(random, skew, 1, uint64(len(list)-1))
		draw := func(h *sim.Host) keys.Hash {
			for {
				if key := list[popularity.Uint64()]; !slices.Contains(readBy[key], h) {
					readBy[key] = append(readBy[key], h)
					return key
				}
			}
		}
		for i := range readers {
			readers[i] = start()
			var warm []keys.Hash
			for range warmReads {
				warm = append(warm, draw(readers[i]))
			}
			if _, err := readers[i].Fetcher.Get(ctx, warm); err != nil {
				fmt.Fprintln(l.log, err)
			}
		}
		time.Sleep(l.idle / 4)

		wanted := make([]keys.Hash, len(visits))
		for i := range visits {
			h := readers[i%len(readers)]
			wanted[i] = draw(h)
			visits[i].ideal = nearestCopy(rtt, circle, readBy[wanted[i]], h, wanted[i])
		}
		times := l.timeTrials(len(readers), func(i int) error {
			h := readers[i%len(readers)]
			visits[i].known = share && (h.Sharer.Knows(wanted[i]) || h.Cache.Has(wanted[i]))
			_, err := h.Fetcher.Get(ctx, wanted[i:i+1])
			return err
		})
		for i := range visits {
			visits[i].took = times[i]
		}
	})
	return visits
}

// nearestCopy returns the lesser of the ring's [floor] and the round trip to another reader of a block.
func nearestCopy(rtt func(from, to int) time.Duration, circle, readers []*sim.Host, asker *sim.Host, key keys.Hash) float64 {
	least := floor(rtt, circle, asker, key)
	for _, h := range readers {
		if h != asker {
			least = min(least, milliseconds(rtt(asker.Index, h.Index)))
		}
	}
	return least
}
