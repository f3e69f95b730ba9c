// Package plan estimates how likely a ring is to lose data, with the birth-death
// model of the thesis (6.2) for coded blocks. docs/design/durability.md lists its assumptions.
package plan

import (
	"math"
	"time"
)

// The code, as in docs/design/storage.md.
const (
	needed = 7
	kept   = 14
)

// Year is the time over which loss is estimated.
const Year = 8766 * time.Hour

// A Ring is what is being planned. All but RepairDelay must be positive.
type Ring struct {
	Nodes        int
	Bytes        int64 // published, before coding
	Bandwidth    int64 // bytes a second that each node can give to repair
	DiskLifetime time.Duration
	RepairDelay  time.Duration
}

// An Estimate is what the model says of a [Ring].
type Estimate struct {
	BytesPerNode  float64 `json:"bytes_per_node"`
	Survives      int     `json:"survives"`       // nodes lost at once, whichever they are
	RepairSeconds float64 `json:"repair_seconds"` // from a failure until it is made good
	RepairLoad    float64 `json:"repair_load"`    // the share of the bandwidth needed in the long run
	BlockLoss     float64 `json:"block_loss"`     // the chance that a given block is lost in a year
	AnyLoss       float64 `json:"any_loss"`       // the chance that any is
	Feasible      bool    `json:"feasible"`       // repair is possible, and keeps up with failures
}

// Estimate applies the model.
func (r Ring) Estimate() Estimate {
	holders := min(r.Nodes, kept)
	fragments := min(kept, holders*needed)
	own := float64(r.Bytes) / float64(r.Nodes) // of the blocks that one node looks after
	e := Estimate{BytesPerNode: own * float64(fragments) / needed, Survives: survives(holders)}

	// For each of its blocks a node reads 7 fragments and sends the missing ones.
	traffic, groups := own*(1+float64(fragments)/float64(holders)/needed), r.Nodes
	if r.Nodes <= kept {
		// All blocks have the same holders, and one new node receives all that is made.
		traffic, groups = max(traffic, e.BytesPerNode), 1
	}
	lifetime := r.DiskLifetime.Seconds()
	c := chain{fail: []float64{float64(holders) / lifetime}}
	if e.Survives > 0 {
		copying := traffic / float64(r.Bandwidth)
		e.RepairSeconds = r.RepairDelay.Seconds() + copying
		e.RepairLoad = float64(holders) * copying / lifetime
		e.Feasible = e.RepairLoad < 1
		c.repair = 1 / e.RepairSeconds
	}
	for missing := 1; missing <= e.Survives; missing++ {
		// As in the thesis, the node that is being filled can fail too.
		c.fail = append(c.fail, float64(holders-missing+1)/lifetime)
	}
	e.BlockLoss = c.lost(Year.Seconds())
	e.AnyLoss = -math.Expm1(float64(groups) * math.Log1p(-e.BlockLoss))
	return e
}

// survives returns how many holders a block can lose when those with the most fragments go first.
func survives(holders int) int {
	left := kept
	for gone := range holders {
		left -= (kept + holders - 1 - gone) / holders
		if left < needed {
			return gone
		}
	}
	return 0
}
