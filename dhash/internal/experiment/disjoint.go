package main

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"math/big"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/fetch"
	"github.com/cooperative-fs/cfs/dhash/internal/node"
	"github.com/cooperative-fs/cfs/dhash/internal/sim"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
	"github.com/cooperative-fs/cfs/ring/disjoint"
)

// The paper's parameters. It does not give the size of a leaf set; this is Pastry's usual one.
const (
	paperSize      = 1 << 28
	paperNodes     = 8192
	paperBranching = 16
	paperCopies    = 8
	paperLeaves    = 8
	paperRings     = 10
)

// getLimit is how long a mount waits by default. A slower get counts as failed.
const getLimit = 30 * time.Second

// disjointRoutes measures the paper's model, and then real nodes if it has a matrix.
func disjointRoutes(l *lab) error {
	for _, c := range []struct {
		key             string
		bad             float64
		spread, detours bool
	}{
		{"success_successor", 0.25, false, false},
		{"success_disjoint", 0.25, true, false},
		{"success_neighbor_set", 0.4, true, true},
		{"success_disjoint_half", 0.5, true, false},
		{"success_neighbor_set_half", 0.5, true, true},
	} {
		share, err := l.staticSuccess(c.bad, c.spread, c.detours)
		if err != nil {
			return err
		}
		l.report(c.key, share)
	}
	if l.input == "" {
		return nil
	}
	m, err := l.matrix()
	if err != nil {
		return err
	}
	s := l.besiege(m)
	l.report("ring_members", float64(s.members))
	l.report("ring_wrong", float64(s.wrong))
	l.report("ring_success", 1-float64(s.gets.failures())/float64(len(s.gets)))
	for strategy, name := range strategies {
		var own sample
		for trial, ms := range s.gets {
			if trial%s.askers%len(strategies) == strategy {
				own = append(own, ms)
			}
		}
		l.report("ring_"+name+"_ms", own.median())
		l.report("ring_"+name+"_p90_ms", own.quantile(0.9))
	}
	return nil
}

// staticSuccess returns the share of lookups that reach some copy by good nodes alone.
func (l *lab) staticSuccess(badShare float64, spread, detours bool) (float64, error) {
	offsets, err := disjoint.Offsets(big.NewInt(paperSize), paperBranching, paperCopies)
	if err != nil {
		return 0, err
	}
	random, successes, lookups := rand.New(rand.NewPCG(l.seed, 0)), 0, 10*l.trials
	for range paperRings {
		ids := map[uint64]bool{}
		for len(ids) < paperNodes {
			ids[random.Uint64N(paperSize)] = true
		}
		tree := disjoint.Tree{Size: paperSize, Branching: paperBranching, Leaves: paperLeaves, Nodes: slices.Sorted(maps.Keys(ids))}
		order, count := random.Perm(paperNodes), int(badShare*paperNodes)
		bad := make([]bool, paperNodes)
		for _, n := range order[:count] {
			bad[n] = true
		}
		for range lookups {
			asker, key := order[count+random.IntN(paperNodes-count)], random.Uint64N(paperSize)
			starts := []int{asker}
			for i := 1; detours && i <= ring.Neighbours/2; i++ {
				starts = append(starts, (asker+i)%paperNodes, (asker-i+paperNodes)%paperNodes)
			}
			for i, offset := range offsets {
				home := (tree.Home(key) + i) % paperNodes
				if spread {
					home = tree.Home((key + offset.Uint64()) % paperSize)
				}
				if slices.ContainsFunc(starts, func(from int) bool {
					return !bad[from] && !slices.ContainsFunc(tree.Path(from, home), func(n int) bool { return bad[n] })
				}) {
					successes++
					break
				}
			}
		}
	}
	return float64(successes) / float64(paperRings*lookups), nil
}

var strategies = [...]string{fetch.Hybrid: "hybrid", fetch.Sequential: "sequential", fetch.Parallel: "parallel"}

// A siege is what good members get from a ring of which a quarter has turned bad.
type siege struct {
	members, askers int
	wrong           int64
	gets            sample
}

func (l *lab) besiege(m *matrix) (s siege) {
	opts := sim.Options{
		RTT: m.rtt, Settings: keys.RingSettings{Placement: ring.DisjointPlacement},
		Configure: func(_ *sim.Host, opts *node.Options) { opts.NoRepair = true },
	}
	l.simulate(opts, func(w *sim.World) {
		blocks, list := w.Blocks(l.trials, blockSize)
		w.Crowd(m.size())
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
