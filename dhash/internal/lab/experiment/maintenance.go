package main

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/lab/sim"
	"github.com/cooperative-fs/cfs/dhash/internal/node"
	"github.com/cooperative-fs/cfs/internal/test/measure"
)

const (
	// An idle ring is dear to simulate, so times up and down and the repair delay
	// are all divided by speedUp. The network and its timeouts keep their pace.
	speedUp     = 240
	repairDelay = 10 * time.Minute

	// quietTime lets repair finish after an event. Longer gaps are cut to it.
	quietTime = 30 * time.Second
	bootTries = 5
)

// A policy is a way of repairing. The nodes always run Sostenuto, so the others
// are had by changing what happens to them.
type policy struct {
	name string
	// adapt returns the event that happens in place of e, if any does.
	adapt func(e event) (_ event, happens bool)
}

var (
	// The oracle sees through every failure that spares the disk.
	oracle    = policy{"oracle", func(e event) (event, bool) { return e, e.fatal }}
	sostenuto = policy{"sostenuto", func(e event) (event, bool) { return e, true }}
	// Eager repair has no use for what a returning node holds.
	eager = policy{"eager", func(e event) (event, bool) { e.fatal = !e.up; return e, true }}
	// This is Sostenuto where no disk fails.
	transient = policy{"transient", func(e event) (event, bool) { e.fatal = false; return e, true }}
)

// apply returns the events that a ring sees. A host comes back only if it has gone.
func (p policy) apply(events []event) (seen []event) {
	down := map[int]bool{}
	for _, e := range events {
		if e, happens := p.adapt(e); happens || e.up && (e.at == 0 || down[e.host]) {
			seen, down[e.host] = append(seen, e), !e.up
		}
	}
	return seen
}

// upkeep is the outcome of one run.
type upkeep struct {
	bytes       int64 // of fragments fetched and sent by repair
	lost        int
	failedBoots int
}

// maintenance compares the cost of keeping blocks through failures (thesis 6.5).
func maintenance(l *lab) error {
	c, opts, err := l.churn()
	if err != nil {
		return err
	}
	events, policies := c.events(), []policy{oracle, sostenuto, eager}
	var crashes, fatal float64
	for _, e := range events {
		if !e.up {
			crashes++
		}
		if e.fatal {
			fatal++
		}
	}
	if fatal > 0 {
		policies = append(policies, transient)
	}
	costs := make([]upkeep, len(policies))
	l.inParallel(len(policies), func(l *lab, i int) {
		costs[i] = l.maintain(opts, c.hosts, policies[i].apply(events))
		fmt.Fprintf(l.log, "%s is done: %+v\n", policies[i].name, costs[i])
	})

	l.report("nodes", float64(c.hosts))
	l.report("days", float64(c.length)/float64(day))
	l.report("availability", c.availability())
	l.report("crashes", crashes)
	l.report("disk_failures", fatal)
	l.report("published_bytes", float64(l.blocks*blockSize))
	failedBoots := 0
	for i, p := range policies {
		l.report(p.name+"_bytes", float64(costs[i].bytes))
		key := p.name + "_blocks_lost"
		if p.name == sostenuto.name {
			key = "blocks_lost"
		}
		l.report(key, float64(costs[i].lost))
		failedBoots += costs[i].failedBoots
	}
	l.report("failed_boots", float64(failedBoots))
	return nil
}

// churn takes failures from the input if it is a trace, and round trips if it is a matrix.
func (l *lab) churn() (c churn, opts sim.Options, err error) {
	random := rand.New(rand.NewPCG(l.Seed, 1))
	if l.Input == "" {
		return synthetic(random, l.nodes, l.length), opts, nil
	}
	text, err := os.ReadFile(l.Input)
	if err != nil {
		return c, opts, err
	}
	m, notMatrix := measure.ReadMatrix(bytes.NewReader(text))
	if notMatrix == nil {
		m.FoundOnSoundSite()
		return synthetic(random, l.nodes, l.length), sim.Options{RTT: m.RTT}, nil
	}
	// Most of a trace's nodes may be down at any time, so it takes more of them.
	c, err = readTrace(bytes.NewReader(text), random, 2*l.nodes, l.length)
	if err != nil {
		err = fmt.Errorf("%s is neither a matrix (%w) nor a trace (%w)", l.Input, notMatrix, err)
	}
	return c, opts, err
}

// maintain publishes on the hosts that are up at time 0, plays the events, and
// then has a new reader get every block, with all surviving disks back.
func (l *lab) maintain(opts sim.Options, hosts int, events []event) (u upkeep) {
	opts.Configure = func(_ *sim.Host, opts *node.Options) { opts.Repair.Delay = repairDelay / speedUp }
	l.simulate(opts, func(w *sim.World) {
		ctx := context.Background()
		blocks, list := w.Blocks(l.blocks, blockSize)
		for range hosts {
			w.NewHost()
		}
		boot := func(h *sim.Host) {
			if h.Disk == nil {
				w.Wipe(h)
			}
			for try := 0; h.Node == nil && try < bootTries; try++ {
				if w.Start(h) != nil {
					u.failedBoots++
				}
			}
		}
		for ; len(events) > 0 && events[0].at == 0; events = events[1:] {
			boot(w.Hosts[events[0].host])
		}
		time.Sleep(l.idle / 4)
		_, err := w.Members()[0].Spreader.Put(ctx, blocks)
		w.Must(err)

		due, last := time.Now(), time.Duration(0)
		for _, e := range events {
			due, last = due.Add(min((e.at-last)/speedUp, quietTime)), e.at
			time.Sleep(time.Until(due))
			h := w.Hosts[e.host]
			if e.up {
				boot(h)
			} else if h.Node != nil {
				server := h.Client.Local
				w.Crash(h)
				u.bytes += server.RepairBytes.Load()
			}
			if e.fatal {
				h.Disk = nil
			}
		}
		time.Sleep(quietTime)
		for _, h := range w.Members() {
			u.bytes += h.Client.Local.RepairBytes.Load()
		}

		for _, h := range slices.Clone(w.Hosts) {
			if h.Disk != nil {
				boot(h)
			}
		}
		time.Sleep(quietTime)
		u.lost = len(list)
		if len(w.Members()) > 0 {
			u.lost -= len(w.Reader().Fetcher.GetSome(ctx, list))
		}
	})
	return u
}
