package repair

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring"
)

// announceDeparture ends a drain. It tells others that this node has left, who left
// before it, and whom the ring still waits for. Those that are down learn it from
// the rest, so at least one node must record it.
func (m *Maintainer) announceDeparture(ctx context.Context, others []ring.Node, left map[keys.Hash]bool) error {
	members, err := m.Store.Members()
	if err != nil {
		return err
	}
	met, err := m.Store.Met()
	if err != nil {
		return err
	}
	met = slices.DeleteFunc(met, func(id keys.Hash) bool { return left[id] })
	if len(others) == 0 && len(met) > 0 {
		return noneToTell(members, met)
	}

	members = absentMembers(members, others, left)
	var gone []keys.Hash
	for _, member := range members {
		if member.Standing == store.Gone {
			gone = append(gone, member.ID)
		}
	}
	outcomes := askEach(others, func(node ring.Node) error {
		switch err := m.Client.Inherit(ctx, node, members, met); {
		case errors.Is(err, net.ErrVersion):
			return m.Client.Part(ctx, node, gone)
		case err != nil:
			return err
		}
		return m.Client.Part(ctx, node, []keys.Hash{m.Client.Self}) // dated by that node's own clock
	})
	if len(others) > 0 && !slices.Contains(outcomes, nil) {
		return fmt.Errorf("the ring is %w: no node has recorded that this one leaves: %w", fault.ErrUnavailable, outcomes[0])
	}
	return nil
}

// absentMembers returns the members that are not among others, and as gone all
// the nodes that have left.
func absentMembers(members []store.Member, others []ring.Node, left map[keys.Hash]bool) []store.Member {
	byID := map[keys.Hash]store.Member{}
	for _, member := range members {
		byID[member.ID] = member
	}
	for id := range left {
		if member := byID[id]; member.Standing != store.Gone {
			member.ID, member.Standing, member.Since = id, store.Gone, time.Now().UnixNano()
			byID[id] = member
		}
	}
	for _, node := range others {
		delete(byID, node.ID)
	}
	return slices.Collect(maps.Values(byID))
}

// noneToTell is the error of a drain that finds none of the nodes that it has met.
func noneToTell(members []store.Member, met []keys.Hash) error {
	missing := make([]ring.Node, len(met))
	for i, id := range met {
		missing[i].ID = id
		if j := slices.IndexFunc(members, func(member store.Member) bool { return member.ID == id }); j >= 0 {
			missing[i] = members[j].Node
		}
	}
	names, _ := holder.Names(missing)
	return fmt.Errorf("nodes are missing (%s): the ring is %w, and no node can record that this one leaves; start one, and try again", names, fault.ErrUnavailable)
}
