package main

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/cooperative-fs/cfs/internal/test/measure"
	"github.com/cooperative-fs/cfs/ring/internal/lab/experiment/static"
	"github.com/cooperative-fs/cfs/ring/internal/zone"
)

// paths are lookups over static tables. A lookup that fails has endless hops.
type paths struct {
	hops   measure.Sample // to an owner of the key, as the papers count
	calls  measure.Sample // to the first node that has its route, where a real lookup ends
	wasted measure.Sample // calls to the dead
	walked []static.Path
}

// walk adds lookups of random keys that have a live owner, by random live nodes.
func (p *paths) walk(r static.Router, random *rand.Rand, lookups int) {
	for lookups > 0 {
		from, point := random.IntN(r.Size()), random.Uint64()
		if r.Dead[r.ID(from)] || r.Dead[r.Map.Over(zone.Spot(0, point))[0].Owners[0]] {
			continue
		}
		lookups--
		path, ok := r.Lookup(from, point)
		hops, calls := float64(len(path.Nodes)-1), float64(path.Answerer)
		if !ok {
			hops, calls = math.Inf(1), math.Inf(1)
		}
		p.hops, p.calls, p.wasted = append(p.hops, hops), append(p.calls, calls), append(p.wasted, float64(path.Wasted))
		p.walked = append(p.walked, path)
	}
}

// hopMillis returns the mean round trip of a hop.
func (p *paths) hopMillis(rtt func(from, to int) time.Duration) float64 {
	var hops measure.Sample
	for _, path := range p.walked {
		for i, to := range path.Nodes[1:] {
			hops = append(hops, millis(rtt(path.Nodes[i], to)))
		}
	}
	return hops.Mean()
}

func millis(d time.Duration) float64 { return d.Seconds() * 1000 }

// share returns the part of s that is within limit.
func share(s measure.Sample, limit float64) (part float64) {
	for _, value := range s {
		if value <= limit {
			part++
		}
	}
	return part / float64(len(s))
}

// known returns the mean number of other nodes that some random nodes know.
func known(r *static.Ring, view func(node int) zone.LocalState, random *rand.Rand) float64 {
	counts := make(measure.Sample, 200)
	for i := range counts {
		owners := map[int]bool{}
		for _, z := range view(random.IntN(r.Size())).Known {
			for _, id := range z.Owners {
				owners[static.Number(id)] = true
			}
		}
		counts[i] = float64(len(owners) - 1)
	}
	return counts.Mean()
}
