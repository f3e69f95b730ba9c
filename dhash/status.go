package dhash

import (
	"context"
	"fmt"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/place"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

// Status describes a ring.
type Status struct {
	Overlay   string `json:"overlay"`
	Placement string `json:"placement"`

	// The shape of a CAN. They are zero for other overlays.
	Dimensions int `json:"dimensions,omitzero"`
	Realities  int `json:"realities,omitzero"`
	MaxPeers   int `json:"max_peers,omitzero"`

	// Survives is how many node losses a block put now would survive. Nodes that
	// are full or unreachable do not count.
	Survives int `json:"survives"`
	// Tolerates is how many the nodes that answer allow, whether or not they are
	// full: what a block survives that was stored or repaired while they had room.
	Tolerates int `json:"tolerates"`

	Nodes []NodeStatus `json:"nodes"`
	// Missing are the members that the ring remembers and counts for writes, but
	// that are not among Nodes. Each has only its ID and, if known, its last address.
	Missing []NodeStatus `json:"missing,omitempty"`
}

// NodeStatus describes a member of a ring.
type NodeStatus struct {
	ID        keys.Hash `json:"id"`
	Address   string    `json:"address"` // empty in a ring of one with no socket
	Reachable bool      `json:"reachable"`
	// Twin is the address of another running node that has the same identity.
	Twin string `json:"twin,omitzero"`

	// What the node stores and has room for, if it is reachable.
	Blocks   int64 `json:"blocks"`
	Bytes    int64 `json:"bytes"`
	Capacity int64 `json:"capacity"`
	Full     bool  `json:"full"` // it takes no new blocks, and keeps what is left for repair

	// The blocks whose first holder it is, as its last round of maintenance found
	// them: all, those that await repair, and those with too few fragments within
	// reach. Weakest is how many node losses the least safe readable one survives.
	Tended     int64 `json:"tended"`
	Short      int64 `json:"short"`
	Unreadable int64 `json:"unreadable"`
	Weakest    int   `json:"weakest"`

	// What its maintenance has done since it started: blocks repaired, and bytes
	// listed, fetched and sent.
	Repaired    int64 `json:"repaired"`
	RepairBytes int64 `json:"repair_bytes"`

	// LostRecords counts what it has found missing or damaged in its own store
	// since it started. Repair replaces them where other nodes have enough.
	LostRecords int64 `json:"lost_records"`

	// All its traffic since it started.
	SentBytes     int64 `json:"sent_bytes"`
	ReceivedBytes int64 `json:"received_bytes"`
}

func statusOf(member ring.Node, s holder.Inspection) NodeStatus {
	return NodeStatus{
		ID: member.ID, Address: addressOf(member), Reachable: true, Twin: twinOf(s),
		Blocks: s.Blocks, Bytes: s.Bytes, Capacity: s.Capacity, Full: !s.TakesNew(),
		Tended: s.Tended, Short: s.Short, Unreadable: s.Unreadable, Weakest: int(s.Survives),
		LostRecords: s.Lost,
		Repaired:    s.Repaired, RepairBytes: s.RepairBytes, SentBytes: s.SentBytes, ReceivedBytes: s.ReceivedBytes,
	}
}

func twinOf(in holder.Inspection) string {
	for _, l := range in.Links {
		if l.Role == ring.TwinRole && l.ID == in.ID {
			return l.Addr.String()
		}
	}
	return ""
}

func addressOf(member ring.Node) string {
	if !member.Addr.IsValid() {
		return ""
	}
	return member.Addr.String()
}

// Status asks every member of the ring how it is.
func (n *Node) Status(ctx context.Context) (Status, error) {
	members, err := n.parts.Overlay.Members(ctx)
	if err != nil {
		return Status{}, fmt.Errorf("the ring is %w: %w", ErrUnavailable, err)
	}
	settings := n.parts.Overlay.Settings()
	status := Status{
		Overlay: settings.Overlay, Placement: settings.Placement, Nodes: make([]NodeStatus, len(members)),
		Dimensions: settings.Dimensions, Realities: settings.Realities, MaxPeers: settings.MaxPeers,
	}
	var (
		calls  errgroup.Group
		takers atomic.Int64
	)
	calls.SetLimit(64)
	calls.Go(func() error {
		status.Missing = n.missing(ctx, members)
		return ctx.Err()
	})
	for i, member := range members {
		calls.Go(func() error {
			status.Nodes[i] = NodeStatus{ID: member.ID, Address: addressOf(member)}
			if answer, err := n.parts.Client.Inspect(ctx, member); err == nil {
				status.Nodes[i] = statusOf(member, answer)
				if answer.TakesNew() {
					takers.Add(1)
				}
			}
			return ctx.Err()
		})
	}
	if err := calls.Wait(); err != nil {
		return Status{}, err
	}
	answering := 0
	for _, node := range status.Nodes {
		if node.Reachable {
			answering++
		}
	}
	status.Tolerates = max(place.Best(answering), 0)
	status.Survives = max(place.Best(int(takers.Load())), 0)
	return status, nil
}
