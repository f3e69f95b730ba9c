package main

import (
	"context"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/internal/test/testbed"
)

const (
	idleCPU     = 1.0 // percent of a core
	idleTraffic = 2.0 // KB/s
)

// idling watches a ring on loopback that holds in and is asked nothing.
func (b *bench) idling(in *input, nodes int) contender {
	prepare := func(ctx context.Context, s *scope) (attempt, error) {
		if _, err := in.open(); err != nil {
			return nil, err
		}
		d, err := b.deploy(s, loopback(), nodes)
		if err != nil {
			return nil, err
		}
		_, err = d.publish(ctx, s, in)
		return func(ctx context.Context, t *trial) error {
			before, err := usageAfter(ctx, b.idle/2, d.ring) // The routes settle meanwhile.
			if err != nil {
				return err
			}
			after, err := usageAfter(ctx, b.idle, d.ring)
			if err == nil {
				t.gauges = after.since(before)
			}
			return err
		}, err
	}
	return contender{name: "CFS", ours: true, prepare: prepare}
}

// A usage is what a ring's nodes have used up to some moment.
type usage struct {
	at    time.Time
	cpu   []time.Duration
	bytes int64
}

func sleep(ctx context.Context, pause time.Duration) error {
	select {
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-time.After(pause):
		return nil
	}
}

func usageAfter(ctx context.Context, pause time.Duration, ring *testbed.Ring) (u usage, err error) {
	if err := sleep(ctx, pause); err != nil {
		return u, err
	}
	u.at = time.Now()
	for _, node := range ring.Nodes {
		cpu, err := cpuTime(node.PID())
		if err != nil {
			return u, err
		}
		u.cpu = append(u.cpu, cpu)
	}
	u.bytes, err = loopbackBytes(ring.Nodes[0].PID())
	return u, err
}

// since gives the busiest node's CPU, and the mean traffic, since Linux counts
// no UDP bytes by process.
func (u usage) since(before usage) []gauge {
	seconds := u.at.Sub(before.at).Seconds()
	cpu := make([]float64, len(u.cpu))
	for i := range cpu {
		cpu[i] = 100 * (u.cpu[i] - before.cpu[i]).Seconds() / seconds
	}
	// Each byte is sent by one node and received by another.
	traffic := 2 * float64(u.bytes-before.bytes) / float64(len(cpu)) / seconds / 1000
	return []gauge{
		{name: "CPU", unit: "% of a core", value: slices.Max(cpu), bound: idleCPU},
		{name: "sent plus received", unit: "KB/s", value: traffic, bound: idleTraffic},
	}
}
