package chord

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring/internal/lookup"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// A question is what a lookup wants to know, and from whom.
type question struct {
	key keys.Hash
	// strict is plain Chord: only the key's predecessor may answer, and each hop
	// goes as far as it can. Otherwise any node that has the route answers, and
	// nearness decides between hops that are about as good (thesis 4.6).
	strict bool
}

func (v view) settles(q question) bool {
	if q.strict {
		return space.Range{First: space.Next(v.owner().ID), Last: v.successor().ID}.Contains(q.key)
	}
	return v.answers(q.key)
}

// refer names the next hops for a question that v does not settle, best first.
func refer(v view, fingers []space.Node, q question, g lookup.Estimator) findReply {
	self := v.owner().ID
	known := slices.Concat(v.nodes, fingers)
	sortPreceding(known, q.key)
	known = slices.Compact(known)
	at := slices.Index(known, v.owner())
	// Going backwards from the key, closer nodes come before the owner, and the
	// key's successors last of all.
	closer, beyond := known[:at], known[at+1:]
	var holders []space.Node
	if !q.strict {
		list := v.listLength()
		if i, _ := v.search(q.key); v.spans(q.key) && i > v.self {
			holders = v.nodes[i-1:]
		} else {
			// A guess, with a margin. A node that lies too far past the key has
			// predecessors that do not, and guesses them in turn.
			holders = slices.DeleteFunc(beyond, func(n space.Node) bool { return n.ID == self || arc(q.key, n.ID) > list/4*3 })
		}
		equals := 0
		for equals < len(closer) && arc(closer[equals].ID, closer[0].ID) <= list/2 {
			equals++
		}
		holders = g.NearestFirst(holders)
		copy(closer, g.NearestFirst(closer[:equals]))
	}
	return findReply{holders: holders[:min(maxReferred, len(holders))], closer: closer[:min(maxReferred, len(closer))]}
}

// arc returns how far clockwise b lies from a, in 2^-64 of the circle.
func arc(a, b keys.Hash) uint64 { return binary.BigEndian.Uint64(b[:]) - binary.BigEndian.Uint64(a[:]) }

// listLength estimates the arc of a successor list from a partial view.
func (v view) listLength() uint64 {
	gaps := uint64(max(len(v.nodes)-1, reach))
	return arc(v.first().ID, v.last().ID) / gaps * reach
}

// sortPreceding puts first the nodes that precede key most closely.
func sortPreceding(nodes []space.Node, key keys.Hash) {
	slices.SortFunc(nodes, func(a, b space.Node) int { return space.Clockwise(key, b.ID, a.ID) })
}

// A frontier is whom a lookup could ask, in order of promise.
type frontier struct {
	question
	leads  []space.Node     // recommended, best first
	others []space.Node     // anywhere on the ring
	peers  []netip.AddrPort // known only by address: the last resort
}

// extend takes in a referral. Its sender had no answer, which discredits
// whoever gave the leads so far.
func (f *frontier) extend(referral findReply, g lookup.Estimator) {
	f.others = slices.Concat(f.others, f.leads, referral.closer)
	f.leads = g.NearestFirst(referral.holders)
}

// order returns the addresses to ask, best first. Some may come twice.
func (f *frontier) order() []netip.AddrPort {
	nodes := slices.Concat(f.leads, f.others)
	sortPreceding(nodes[len(f.leads):], f.key)
	return append(space.Addrs(nodes), f.peers...)
}
