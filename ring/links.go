package ring

import (
	"slices"
	"time"
)

// A Link is an entry of a routing table.
type Link struct {
	Node
	// Role says why the node is there. A Chord member has the roles "successor",
	// "predecessor" and "finger". One of CAN or FPN has "neighbour", "finger" for
	// FPN's shortcuts, and "successor" for the other holders of its first zone.
	// A reader has "holder". Any member may have [TwinRole]. There may be more in time.
	Role string
	// RTT is how long a call to the node should take.
	RTT time.Duration
	// Silent is set from a call's timeout until the node next answers.
	Silent bool
}

func (a *attached) Links() (links []Link) {
	add := func(role string, nodes []Node) {
		for _, n := range nodes {
			estimate := a.ep.Estimate(n.Addr)
			links = append(links, Link{Node: n, Role: role, RTT: estimate.RTT, Silent: estimate.Silent})
		}
	}
	if a.member == nil {
		add("holder", slices.SortedFunc(slices.Values(nodesOf(a.resolver.Routes())), func(a, b Node) int { return a.ID.Compare(b.ID) }))
		return links
	}
	contacts := a.member.Contacts()
	add("neighbour", contacts.Neighbours)
	add("finger", contacts.Fingers)
	add("successor", contacts.Successors)
	add("predecessor", contacts.Predecessors)
	add(TwinRole, a.twins())
	return links
}
