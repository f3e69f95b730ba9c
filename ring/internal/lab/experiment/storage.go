package main

import (
	"math/rand/v2"

	"github.com/cooperative-fs/cfs/internal/test/measure"
	"github.com/cooperative-fs/cfs/ring/internal/fpn"
	"github.com/cooperative-fs/cfs/ring/internal/lab/experiment/static"
)

const (
	leastCapacity = 1e12 // bytes

	// Every node looks at its zones whenever the data has grown by this factor.
	tendEvery = 1.02
	// A node is full when it is over its capacity by this share.
	hair = 1e-6
)

// A storageModel is an FPN that fills with data as in the paper: each key is stored once,
// by the owner of its zone. Keys are so many that a zone's share is its volume.
type storageModel struct {
	*static.Ring
	capacities    []float64
	stored, moved float64 // bytes
}

// reportStorage grows two rings, whose nodes have from 1 to spread times the least
// capacity. One gets a node whenever it refuses a write, and the other at the threshold too.
func (l *lab) reportStorage(name string, spread int, random *rand.Rand) {
	capacity := func() float64 { return leastCapacity * (1 + float64(spread-1)*random.Float64()) }
	refusals, rate := fill(l.members, 1, capacity, random)
	l.report("utilisation_least_"+name, refusals.Quantile(0))
	l.report("utilisation_mean_"+name, refusals.Mean())
	l.report("transfer_rate_"+name, rate)
	refusals, rate = fill(l.members, fpn.Threshold, capacity, random)
	l.report("threshold_refusals_"+name, float64(len(refusals)))
	l.report("threshold_transfer_rate_"+name, rate)
}

// fill grows a ring to size. It returns the utilisation at each refusal, and the
// bytes written or moved for each one stored.
func fill(size int, threshold float64, capacity func() float64, random *rand.Rand) (refusals measure.Sample, rate float64) {
	d := &storageModel{Ring: static.New(fpn.Network{}, random), capacities: []float64{capacity()}, stored: leastCapacity / 100}
	d.Space = func(node int) (int64, int64) {
		return int64(d.stored * d.Own(node).Volume()), int64(d.capacities[node])
	}
	for total, due := d.capacities[0], d.stored; ; {
		fullest, limit := d.fullest()
		d.stored = max(d.stored, min(due, limit*(1+hair), threshold*total))
		if d.stored >= due {
			for node := range d.Size() {
				d.tend(node)
			}
			due *= tendEvery
			continue
		}
		if d.stored < threshold*total {
			if d.tend(fullest) {
				continue
			}
			refusals = append(refusals, d.stored/total)
		}
		if d.Size() == size {
			return refusals, 1 + d.moved/d.stored
		}
		d.capacities = append(d.capacities, capacity())
		total += d.capacities[d.Size()]
		d.moved += d.stored * d.Join()
	}
}

// fullest returns the node that fills first, and what the ring then holds.
func (d *storageModel) fullest() (node int, limit float64) {
	for i, capacity := range d.capacities {
		if at := capacity / d.Own(i).Volume(); i == 0 || at < limit {
			node, limit = i, at
		}
	}
	return node, limit
}

// tend makes the moves that a node wants and others accept, and reports whether there were any.
func (d *storageModel) tend(node int) (changed bool) {
	for {
		move, ok := d.Geometry.Tend(d.LocalState(node))
		if !ok || move.With != d.ID(node) && !d.Geometry.Accepts(d.LocalState(static.Number(move.With)), move.Zones) {
			return changed
		}
		d.moved += d.stored * d.Put(move.Zones...)
		changed = true
	}
}
