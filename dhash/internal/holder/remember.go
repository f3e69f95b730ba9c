package holder

import (
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

// This file is the changes to a node's remembered members that need no call.
// Package repair makes those that do.

// CoHolders returns the others on the routes of the node's ranges. A node that is
// nowhere the first holder goes by the routes of what it holds.
func (s *Server) CoHolders() (coHolders []ring.Node) {
	overlay := s.overlay.Load()
	if overlay == nil {
		return nil
	}
	var samples []keys.Hash
	for _, r := range (*overlay).Ranges() {
		samples = append(samples, r.Last)
	}
	if samples == nil {
		samples = append(samples, s.id)
		for _, kind := range store.Kinds {
			items, _ := s.store.List(nil, kind, store.Everything, 1) // repair reports a store that fails
			for _, item := range items {
				samples = append(samples, item.Key)
			}
		}
	}
	listed := map[keys.Hash]bool{s.id: true}
	for _, key := range samples {
		route, _ := (*overlay).Cached(key)
		for _, node := range route.Nodes {
			if !listed[node.ID] {
				listed[node.ID] = true
				coHolders = append(coHolders, node)
			}
		}
	}
	return coHolders
}

// SeesMajority reports whether a node and those that it sees are more than half of
// the members that it counts. Only then may it change the count, or each side of a
// partition could make a majority of itself.
func SeesMajority(members map[keys.Hash]store.Member, sees func(keys.Hash) bool) bool {
	lead := 1 // the node itself
	for id, m := range members {
		switch {
		case m.Standing != store.Counted:
		case sees(id):
			lead++
		default:
			lead--
		}
	}
	return lead > 0
}

// Remember counts co-holders among the members, if the node sees a majority. It counts
// no more than fill a route: in a larger ring new co-holders also appear when the old
// are cut off, and only calling them tells which it is.
func (s *Server) Remember(coHolders []ring.Node) error {
	admitted := false
	err := s.store.EditMembers(func(members map[keys.Hash]store.Member) {
		room := ring.Window - 1
		for _, m := range members {
			if m.Standing == store.Counted {
				room--
			}
		}
		majority := SeesMajority(members, func(id keys.Hash) bool {
			return slices.ContainsFunc(coHolders, func(n ring.Node) bool { return n.ID == id })
		})
		for _, node := range coHolders {
			m, known := members[node.ID]
			m.Node = node
			switch {
			case known && m.Standing == store.Counted:
				members[node.ID] = m
			case majority && room > 0 && m.Standing != store.Gone: // routes name a drained node for a while
				if known {
					m.Standing, m.Since = store.Counted, time.Now().UnixNano()
				}
				members[node.ID], admitted = m, true
				room--
			}
		}
	})
	if !admitted {
		// A full disk must not stop writes for the sake of an address.
		_, err = s.store.Members()
	}
	return err
}
