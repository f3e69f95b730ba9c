package dhash

import (
	"context"
	"fmt"
	"slices"

	"github.com/cooperative-fs/cfs/dhash/internal/collect"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/quorum"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

// CheckWritable fails with [ErrUnavailable], and names the nodes that are needed, if
// too many are missing for [Node.PutSigned] to succeed under key. It stores nothing.
func (n *Node) CheckWritable(ctx context.Context, key keys.Public) error {
	return quorum.Writable(ctx, n.parts.Overlay, &n.parts.Client, key)
}

// ForgetNodes tells the ring that some nodes will never return, so that neither
// writes nor collections wait for them. It names them by 8 or more digits of their
// IDs, and returns them. It needs the ring key, and refuses a node that is running.
func (n *Node) ForgetNodes(ctx context.Context, ids []string) ([]NodeStatus, error) {
	if err := checkIDs(ids); err != nil {
		return nil, err
	}
	nodes, err := collect.Forget(ctx, n.parts.Overlay, &n.parts.Client, ids)
	if err != nil {
		return nil, err
	}
	forgotten := make([]NodeStatus, len(nodes))
	for i, node := range nodes {
		forgotten[i] = NodeStatus{ID: node.ID, Address: addressOf(node)}
	}
	return forgotten, nil
}

func checkIDs(ids []string) error {
	for _, id := range ids {
		if len(id) < holder.IDDigits {
			return fmt.Errorf("node %q: want at least %d digits of its ID", id, holder.IDDigits)
		}
	}
	return nil
}

// missing returns the nodes that members count for writes, and that are not among them.
func (n *Node) missing(ctx context.Context, members []ring.Node) []NodeStatus {
	remembered := n.parts.Client.AskMembers(ctx, members).Merged()
	for _, member := range members {
		delete(remembered, member.ID)
	}
	var missing []NodeStatus
	for _, m := range remembered {
		if m.Standing == store.Counted {
			missing = append(missing, NodeStatus{ID: m.ID, Address: addressOf(m.Node)})
		}
	}
	slices.SortFunc(missing, func(a, b NodeStatus) int { return a.ID.Compare(b.ID) })
	return missing
}
