package main

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/cooperative-fs/cfs/internal/test/measure"
	"github.com/cooperative-fs/cfs/ring/internal/can"
	"github.com/cooperative-fs/cfs/ring/internal/lab/experiment/static"
)

var errNoMatrix = errors.New("this experiment needs round trips: give MATRIX")

// torusFigures repeats the simulations of CAN's paper, section 3.
func torusFigures(l *lab) error {
	if l.matrix == nil {
		return errNoMatrix
	}
	random := l.random()
	for _, d := range []uint8{2, 3, 4, 8} {
		r, name := static.New(can.Torus{Dimensions: d, Copies: 1, MaxPeers: 1}, random), fmt.Sprintf("d%d", d)
		var hops []float64
		for size := l.nodes / 64; size <= l.nodes; size *= 8 {
			r.Grow(size)
			hops = append(hops, l.reportTorus(r, fmt.Sprintf("%s_n%d", name, size), random))
		}
		l.report("hops_exponent_"+name, math.Log(hops[2]/hops[0])/math.Log(64))
		l.reportLatency(r, name, random)
		l.reportVolumes(r, name)
		if err := l.reportReassignment(r, name); err != nil {
			return err
		}
	}
	for redirects, name := range []string{"unchecked", "checked_once"} {
		r := static.New(can.Torus{Dimensions: 4, Copies: 1, MaxPeers: 1}, random)
		r.Redirects = redirects
		r.Grow(l.nodes)
		l.reportVolumes(r, name)
	}
	for _, t := range []can.Torus{{Copies: 2, MaxPeers: 1}, {Copies: 4, MaxPeers: 1}, {Copies: 1, MaxPeers: 2}, {Copies: 1, MaxPeers: 4}} {
		t.Dimensions = 4
		r, name := static.New(t, random), fmt.Sprintf("realities%d_peers%d", t.Copies, t.MaxPeers)
		r.Grow(l.nodes / 8)
		l.reportTorus(r, name, random)
		l.reportLatency(r, name, random)
	}
	return nil
}

// reportTorus gives hops and state, as in the paper and as members have them. It returns the paper's hops.
func (l *lab) reportTorus(r *static.Ring, name string, random *rand.Rand) float64 {
	var bare, members paths
	bare.walk(static.Router{Ring: r, Bare: true}, random, l.trials/4)
	members.walk(static.Router{Ring: r, RTT: l.matrix.RTT}, random, l.trials/8)
	l.report("hops_"+name, bare.hops.Mean())
	l.report("neighbours_"+name, known(r, r.Neighbourhood, random))
	l.report("member_hops_"+name, members.hops.Mean())
	l.report("member_calls_"+name, members.calls.Mean())
	l.report("member_known_"+name, known(r, r.LocalState, random))
	return bare.hops.Mean()
}

// reportLatency compares routing among neighbours by progress, and by progress over round-trip time.
func (l *lab) reportLatency(r *static.Ring, name string, random *rand.Rand) {
	var blind, timed paths
	blind.walk(static.Router{Ring: r, Bare: true}, random, l.trials/4)
	timed.walk(static.Router{Ring: r, Bare: true, RTT: l.matrix.RTT}, random, l.trials/4)
	before, after := blind.hopMillis(l.matrix.RTT), timed.hopMillis(l.matrix.RTT)
	l.report("hop_ms_progress_"+name, before)
	l.report("hop_ms_rtt_"+name, after)
	l.report("hop_saving_"+name, 1-after/before)
	l.report("path_saving_"+name, 1-after*timed.hops.Mean()/(before*blind.hops.Mean()))
}

// reportVolumes compares the zones with V, a fair share. The ring's size is a power of two.
func (l *lab) reportVolumes(r *static.Ring, name string) {
	var fair, largest float64
	for _, z := range r.Map {
		volume := z.Volume() * float64(r.Size())
		largest = max(largest, volume)
		if volume == 1 {
			fair++
		}
	}
	l.report("share_at_v_"+name, fair/float64(r.Size()))
	l.report("largest_v_"+name, largest)
}

// reportReassignment has every eighth zone handed off, each from the same ring, by a
// neighbour that has taken it over.
func (l *lab) reportReassignment(r *static.Ring, name string) error {
	var steps measure.Sample
	for i := 0; i < len(r.Map); i += 8 {
		lost := r.Map[i]
		heir := r.Map.Neighbours(r.Geometry, lost.Prefix)[0].Owners[0]
		r.Put(lost.For(heir))
		_, taken, ok := can.Reassign(r.LocalState(static.Number(heir)), lost.For(heir))
		if !ok {
			return fmt.Errorf("nobody is found to take %v", lost.Prefix)
		}
		steps = append(steps, float64(taken))
		r.Put(lost)
	}
	l.report("reassign_steps_"+name, steps.Mean())
	l.report("reassign_most_"+name, steps.Quantile(1))
	return nil
}
