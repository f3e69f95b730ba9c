package main

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring/internal/fpn"
	"github.com/cooperative-fs/cfs/ring/internal/lab/experiment/static"
)

// prefixFigures repeats the simulations of FPN's paper, sections 4.5 and 5.3.
func prefixFigures(l *lab) error {
	random := l.random()
	r := static.New(fpn.Network{}, random)
	l.reportGrowth(r, l.nodes*20000/fullNodes, random)
	l.report("member_known", known(r, r.LocalState, random))
	l.reportFailures(r, random)
	for _, spread := range []int{1, 4} {
		l.reportStorage(fmt.Sprintf("x%d", spread), spread, random)
	}
	return nil
}

// reportGrowth makes lookups at even steps on the way to size nodes: with jump
// tables that are current, and with ones that lack the last hundredth of the nodes.
func (l *lab) reportGrowth(r *static.Ring, size int, random *rand.Rand) {
	const steps = 40
	var current, lagging paths
	for step := 1; step <= steps; step++ {
		next := size * step / steps
		r.Grow(next - next/100)
		earlier := slices.Clone(r.Map)
		r.Grow(next)
		current.walk(static.Router{Ring: r}, random, l.trials/20)
		r.Lagging = earlier
		lagging.walk(static.Router{Ring: r}, random, l.trials/20)
		r.Lagging = nil
	}
	l.report("growing_within_3", share(current.hops, fpn.Digits))
	l.report("lagging_within_3", share(lagging.hops, fpn.Digits))
	l.report("lagging_calls_within_3", share(lagging.calls, fpn.Digits))
}

// reportFailures makes lookups with all nodes up, and with half of them dead and not replaced.
func (l *lab) reportFailures(r *static.Ring, random *rand.Rand) {
	dead := map[keys.Hash]bool{}
	for _, node := range random.Perm(r.Size())[:r.Size()/2] {
		dead[r.ID(node)] = true
	}
	for _, c := range []struct {
		name   string
		router static.Router
	}{
		{"sound", static.Router{Ring: r}},
		{"half_failed", static.Router{Ring: r, Dead: dead}},
		{"half_failed_known", static.Router{Ring: r, Dead: dead, Warned: true}},
	} {
		var p paths
		p.walk(c.router, random, l.trials)
		l.report("hops_"+c.name, p.hops.Mean())
		l.report("hops_p99_"+c.name, p.hops.Quantile(0.99))
		l.report("calls_"+c.name, p.calls.Mean())
		l.report("wasted_"+c.name, p.wasted.Mean())
	}
}
