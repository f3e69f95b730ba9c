package lookup

import (
	"cmp"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// An Estimator says how long a call to a node should take.
type Estimator func(space.Node) time.Duration

// EstimatorOf returns ep's estimates, in which the silent are farthest of all.
func EstimatorOf(ep *net.Endpoint) Estimator {
	return func(n space.Node) time.Duration {
		e := ep.Estimate(n.Addr)
		if e.Silent {
			return e.RTT + patience
		}
		return e.RTT
	}
}

// NearestFirst returns a sorted copy of nodes. Each is estimated once, since
// estimates move.
func (g Estimator) NearestFirst(nodes []space.Node) []space.Node {
	type estimated struct {
		index int
		rtt   time.Duration
	}
	order := make([]estimated, len(nodes))
	for i, n := range nodes {
		order[i] = estimated{i, g(n)}
	}
	slices.SortStableFunc(order, func(a, b estimated) int { return cmp.Compare(a.rtt, b.rtt) })
	sorted := make([]space.Node, len(nodes))
	for i, o := range order {
		sorted[i] = nodes[o.index]
	}
	return sorted
}
