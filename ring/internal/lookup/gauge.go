package lookup

import (
	"cmp"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// A Gauge says how long a call to a node should take.
type Gauge func(space.Node) time.Duration

// GaugeOf returns ep's estimates, in which the silent are farthest of all.
func GaugeOf(ep *net.Endpoint) Gauge {
	return func(n space.Node) time.Duration {
		e := ep.Estimate(n.Addr)
		if e.Silent {
			return e.RTT + patience
		}
		return e.RTT
	}
}

// NearestFirst returns a sorted copy of nodes. Each is gauged once, since
// estimates move.
func (g Gauge) NearestFirst(nodes []space.Node) []space.Node {
	type gauged struct {
		index int
		rtt   time.Duration
	}
	order := make([]gauged, len(nodes))
	for i, n := range nodes {
		order[i] = gauged{i, g(n)}
	}
	slices.SortStableFunc(order, func(a, b gauged) int { return cmp.Compare(a.rtt, b.rtt) })
	sorted := make([]space.Node, len(nodes))
	for i, o := range order {
		sorted[i] = nodes[o.index]
	}
	return sorted
}
