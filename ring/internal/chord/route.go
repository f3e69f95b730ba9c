package chord

import (
	"net/netip"
	"slices"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// refer is a member's answer to one step of a lookup for key.
func refer(v view, fingers []space.Node, key keys.Hash) findReply {
	if v.answers(key) {
		return findReply{view: &v}
	}
	var reply findReply
	if i, _ := v.search(key); i > 0 {
		reply.holders = v.nodes[i:min(i+maxReferred, len(v.nodes))]
	}
	self := v.owner().ID
	closer := slices.DeleteFunc(slices.Concat(v.nodes[v.self+1:], fingers), func(n space.Node) bool {
		return n.ID == self || space.Clockwise(self, n.ID, key) >= 0
	})
	sortPreceding(closer, key)
	closer = slices.Compact(closer)
	reply.closer = closer[:min(maxReferred, len(closer))]
	return reply
}

// sortPreceding puts first the nodes that precede key most closely.
func sortPreceding(nodes []space.Node, key keys.Hash) {
	slices.SortFunc(nodes, func(a, b space.Node) int { return space.Clockwise(key, b.ID, a.ID) })
}

// A frontier is whom a lookup could ask, in order of promise.
type frontier struct {
	key     keys.Hash
	holders []space.Node     // said to be in key's successor list: any can answer
	others  []space.Node     // anywhere on the ring
	peers   []netip.AddrPort // known only by address: the last resort
}

// extend takes in a referral. Its sender had no answer, which discredits
// whoever named the holders so far.
func (f *frontier) extend(referral findReply) {
	f.others = slices.Concat(f.others, f.holders, referral.closer)
	f.holders = referral.holders
}

// order returns the addresses to ask, best first. Some may come twice.
func (f *frontier) order() []netip.AddrPort {
	nodes := slices.Concat(f.holders, f.others)
	sortPreceding(nodes[len(f.holders):], f.key)
	addrs := make([]netip.AddrPort, 0, len(nodes)+len(f.peers))
	for _, n := range nodes {
		addrs = append(addrs, n.Addr)
	}
	return append(addrs, f.peers...)
}
