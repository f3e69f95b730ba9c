package page

import (
	"context"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/client/status"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
)

const (
	parallelCalls = 32
	// mournFor is how long a node is still shown once the ring has dropped it.
	mournFor = 10 * time.Minute
	// historyFor is how far back throughput is shown. Snapshots further apart
	// than that give no rate.
	historyFor = 3 * time.Minute
)

// A snapshot is all that the page shows. Only the page's own script reads it.
type snapshot struct {
	Time    int64     `json:"time"` // Unix milliseconds
	Self    keys.Hash `json:"self"`
	Problem string    `json:"problem"`
	Stale   bool      `json:"stale"` // the rest is from before the problem

	Overlay    string `json:"overlay"`
	Placement  string `json:"placement"`
	Dimensions int    `json:"dimensions"`
	Survives   int    `json:"survives"`

	Nodes   []node       `json:"nodes,omitempty"` // in order of ID
	History []throughput `json:"history,omitempty"`
}

// A node is one member of the ring as the page draws it.
type node struct {
	dhash.NodeStatus
	Gone bool       `json:"gone"`
	Flow throughput `json:"flow"`

	// Ranges are where each begins and how wide it is, as parts of the whole ring.
	Ranges [][2]float64 `json:"ranges,omitempty"`
	// Links are indexes into the snapshot's nodes, by role.
	Links map[string][]int `json:"links,omitempty"`
	// Place is on the map of round trips, in milliseconds.
	Place *point `json:"place,omitempty"`

	seen time.Time
}

// A throughput is bytes a second since the snapshot before.
type throughput struct {
	Time     int64   `json:"time,omitzero"`
	Sent     float64 `json:"sent"`
	Received float64 `json:"received"`
	Repair   float64 `json:"repair"`
}

// A snapshotter asks the ring's nodes for their state. It keeps the last snapshot,
// to work out rates, and so is not safe for concurrent use.
type snapshotter struct {
	ring   Ring
	health func(context.Context) error
	last   snapshot
}

// next repeats the last snapshot, with a problem, if it cannot take a new one.
func (s *snapshotter) next(ctx context.Context) snapshot {
	snap, err := s.take(ctx)
	if err != nil {
		snap = s.last
		snap.Problem, snap.Stale = err.Error(), true
		return snap
	}
	s.last = snap
	if err := s.health(ctx); err != nil {
		snap.Problem = err.Error()
	}
	return snap
}

func (s *snapshotter) take(ctx context.Context) (snapshot, error) {
	self, err := s.ring.Inspect(ctx, "")
	if err != nil {
		return snapshot{}, err
	}
	ring, err := s.ring.Status(ctx)
	if err != nil {
		return snapshot{}, err
	}
	now := time.Now()
	snap := snapshot{
		Time: now.UnixMilli(), Self: self.ID,
		Overlay: ring.Overlay, Placement: ring.Placement, Dimensions: ring.Dimensions, Survives: ring.Survives,
	}
	for _, member := range ring.Nodes {
		snap.Nodes = append(snap.Nodes, node{NodeStatus: member, seen: now})
	}
	for _, old := range s.last.Nodes {
		if at, found := snap.find(old.ID); !found && now.Sub(old.seen) < mournFor {
			snap.Nodes = slices.Insert(snap.Nodes, at, node{NodeStatus: dhash.NodeStatus{ID: old.ID, Address: old.Address}, Gone: true, seen: old.seen})
		}
	}
	snap.measureFlows(s.last)
	snap.locate(s.inspectAll(ctx, snap.Nodes, self))
	return snap, nil
}

// inspectAll leaves zero the inspections that fail.
func (s *snapshotter) inspectAll(ctx context.Context, nodes []node, self dhash.Inspection) []dhash.Inspection {
	all := make([]dhash.Inspection, len(nodes))
	var calls errgroup.Group
	calls.SetLimit(parallelCalls)
	for i, n := range nodes {
		if n.ID == self.ID {
			all[i] = self
		} else if n.Reachable {
			calls.Go(func() error {
				all[i], _ = s.ring.Inspect(ctx, n.Address)
				return nil
			})
		}
	}
	_ = calls.Wait() // always nil
	return all
}

func (s *snapshot) find(id keys.Hash) (int, bool) {
	return slices.BinarySearchFunc(s.Nodes, id, func(n node, id keys.Hash) int { return n.ID.Compare(id) })
}

// locate gives each node its ranges, links and place.
func (s *snapshot) locate(inspections []dhash.Inspection) {
	coordinates := make([]net.Coordinate, len(inspections))
	for i, in := range inspections {
		n := &s.Nodes[i]
		coordinates[i], n.Links = in.Coordinate, map[string][]int{}
		for _, r := range in.Ranges {
			n.Ranges = append(n.Ranges, [2]float64{status.Position(r.First), status.Width(r)})
		}
		for _, l := range in.Links {
			if to, found := s.find(l.ID); found {
				n.Links[l.Role] = append(n.Links[l.Role], to)
			}
		}
	}
	for i, place := range placesOf(coordinates) {
		s.Nodes[i].Place = place
	}
}

// measureFlows compares each node's counters with those in last.
func (s *snapshot) measureFlows(last snapshot) {
	horizon := s.Time - historyFor.Milliseconds()
	if last.Time < horizon || last.Time >= s.Time {
		return
	}
	rate := func(now, before int64) float64 { // A restart sets the counters back.
		return max(0, float64(now)-float64(before)) * 1000 / float64(s.Time-last.Time)
	}
	total := throughput{Time: s.Time}
	for i := range s.Nodes {
		n := &s.Nodes[i]
		if at, found := last.find(n.ID); found && last.Nodes[at].Reachable {
			old := last.Nodes[at]
			n.Flow = throughput{Sent: rate(n.SentBytes, old.SentBytes), Received: rate(n.ReceivedBytes, old.ReceivedBytes), Repair: rate(n.RepairBytes, old.RepairBytes)}
			total.Sent, total.Received, total.Repair = total.Sent+n.Flow.Sent, total.Received+n.Flow.Received, total.Repair+n.Flow.Repair
		}
	}
	s.History = append(slices.DeleteFunc(slices.Clone(last.History), func(f throughput) bool { return f.Time < horizon }), total)
}
