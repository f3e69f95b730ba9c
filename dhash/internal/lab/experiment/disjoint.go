package main

import (
	"bytes"
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/fetch"
	"github.com/cooperative-fs/cfs/dhash/internal/lab/sim"
	"github.com/cooperative-fs/cfs/dhash/internal/node"
	"github.com/cooperative-fs/cfs/internal/test/measure"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

// getLimit is how long a mount waits by default. A slower get counts as failed.
const getLimit = 30 * time.Second

// disjointRoutes measures real nodes, if it has a matrix. The part with static
// tables is in ring/internal/lab/experiment.
func disjointRoutes(l *lab) error {
	if l.Input == "" {
		fmt.Fprintln(l.log, "give MATRIX=file to measure a ring of real nodes too")
		return nil
	}
	m, err := l.matrix()
	if err != nil {
		return err
	}
	s := l.besiege(m)
	l.report("ring_members", float64(s.members))
	l.report("ring_wrong", float64(s.wrong))
	l.report("ring_success", 1-float64(s.gets.Failures())/float64(len(s.gets)))
	for strategy, name := range strategies {
		var own measure.Sample
		for trial, ms := range s.gets {
			if trial%s.askers%len(strategies) == strategy {
				own = append(own, ms)
			}
		}
		l.report("ring_"+name+"_ms", own.Median())
		l.report("ring_"+name+"_p90_ms", own.Quantile(0.9))
	}
	return nil
}

var strategies = [...]string{fetch.Hybrid: "hybrid", fetch.Sequential: "sequential", fetch.Parallel: "parallel"}

// A siege is what good members get from a ring of which a quarter has turned bad.
type siege struct {
	members, askers int
	wrong           int64
	gets            measure.Sample
}

func (l *lab) besiege(m *measure.Matrix) (s siege) {
	opts := sim.Options{
		RTT: m.RTT, Settings: keys.RingSettings{Placement: ring.DisjointPlacement},
		Configure: func(_ *sim.Host, opts *node.Options) { opts.NoRepair = true },
	}
	l.simulate(opts, func(w *sim.World) {
		blocks, list := w.Blocks(l.trials, blockSize)
		w.GrowInWaves(m.Size())
		time.Sleep(l.idle / 4)
		members, publisher := w.Members(), w.Reader()
		if _, err := publisher.Spreader.Put(context.Background(), blocks); err != nil {
			fmt.Fprintln(l.log, err) // it shows as gets that fail
		}
		w.Stop(publisher)
		w.Random.Shuffle(len(members), func(i, j int) { members[i], members[j] = members[j], members[i] })
		bad := (len(members) + 3) / 4
		w.Subvert(members[:bad], list)
		good := members[bad:]
		for i, h := range good {
			h.Fetcher.Strategy = fetch.Strategy(i % len(strategies))
		}
		var wrong atomic.Int64
		s.gets = l.timeTrials(len(good), func(i int) error {
			ctx, cancel := context.WithTimeout(context.Background(), getLimit)
			defer cancel()
			got, err := good[i%len(good)].Fetcher.Get(ctx, list[i:i+1])
			if err == nil && !bytes.Equal(got[0].Bytes(), blocks[i].Bytes()) {
				wrong.Add(1)
			}
			return err
		})
		s.members, s.askers, s.wrong = len(members), len(good), wrong.Load()
	})
	return s
}
