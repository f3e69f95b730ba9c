package collect

import (
	"context"
	"fmt"
	"strings"

	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

// Forget tells the members that are up that some nodes are gone for good, and
// returns those nodes. Each is named by the start of its ID. Nothing changes unless
// every name stands for one node that the ring has known, and that is not up.
func Forget(ctx context.Context, overlay ring.Overlay, client *holder.Client, names []string) ([]ring.Node, error) {
	members, err := overlay.Members(ctx)
	if err != nil {
		return nil, fmt.Errorf("the ring is %w: %w", fault.ErrUnavailable, err)
	}
	answers := client.AskMembers(ctx, members)
	c := &collection{client: client}
	known := map[keys.Hash]ring.Node{}
	for id, m := range answers.Merged() {
		known[id] = m.Node
	}
	for _, node := range members {
		known[node.ID] = node
		if _, up := answers[node.ID]; up {
			c.members = append(c.members, node)
		}
	}
	if len(c.members) == 0 {
		c.members = members // The next call says why none answers.
	}
	memberReports, err := c.askReports(ctx)
	if err != nil {
		return nil, err
	}
	for _, a := range memberReports {
		for _, id := range a.Met {
			known[id] = ring.Node{ID: id, Addr: known[id].Addr}
		}
	}

	var (
		gone []ring.Node
		ids  []keys.Hash
	)
	for _, name := range names {
		node, err := named(known, name)
		if err != nil {
			return nil, err
		}
		if _, up := memberReports[node.ID]; up {
			return nil, fmt.Errorf("node %s is running; to retire it, run cfs node drain in its home", name)
		}
		gone, ids = append(gone, node), append(ids, node.ID)
	}
	return gone, c.each(ctx, func(ctx context.Context, node ring.Node) error { return client.Part(ctx, node, ids) })
}

// named returns the one node whose ID starts with name.
func named(known map[keys.Hash]ring.Node, name string) (ring.Node, error) {
	var found []ring.Node
	for id, node := range known {
		if strings.HasPrefix(id.String(), strings.ToLower(name)) {
			found = append(found, node)
		}
	}
	switch len(found) {
	case 0:
		return ring.Node{}, fmt.Errorf("the ring remembers no node %q; cfs ring status lists those that are missing", name)
	case 1:
		return found[0], nil
	}
	return ring.Node{}, fmt.Errorf("%d nodes have IDs that start with %s; give more digits", len(found), name)
}
