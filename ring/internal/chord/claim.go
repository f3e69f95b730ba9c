package chord

import (
	"errors"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net/wire"
	"github.com/cooperative-fs/cfs/ring/internal/codec"
	"github.com/cooperative-fs/cfs/ring/internal/proof"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

var errUnproven = errors.New("the node does not prove that its ID belongs at its address")

// What a claim may say of a node.
const (
	isHere    = "cfs node address"
	isLeaving = "cfs node leaving"
)

// A claim is a node's public key, whose hash is its ID, and its signature of the
// address that it advertises. The zero claim is none.
type claim proof.Proof

func newClaim(key keys.Private, says string, n space.Node) claim {
	return claim(proof.New(key, says, wire.AppendAddr(nil, n.Addr)))
}

func appendClaim(b []byte, c claim) []byte {
	b = codec.AppendBool(b, c != claim{})
	if c == (claim{}) {
		return b
	}
	return proof.Proof(c).Append(b)
}

func readClaim(r *wire.Reader) (c claim) {
	if !codec.ReadBool(r) {
		return c
	}
	c = claim(proof.Read(r))
	if c == (claim{}) {
		r.Fail()
	}
	return c
}

// proves reports whether the owner of n's ID has said that of n's address.
func (c claim) proves(says string, n space.Node) bool {
	p := proof.Proof(c)
	return p.ID() == n.ID && p.Holds(says, wire.AppendAddr(nil, n.Addr))
}

// ownClaim returns the claim for the member's present address. The caller holds mu.
func (m *Member) ownClaim() claim {
	if self := m.Self(); m.claimed != self {
		m.claim, m.claimed = newClaim(m.key, isHere, self), self
	}
	return m.claim
}

// vouched reports whether n has proved itself where it is, so that claims can be
// left out. The caller holds mu.
func (m *Member) vouched(n space.Node) bool {
	return m.table.Load().has(n) && !m.neighbour(n.ID).heard.IsZero()
}

// displaces reports whether taking n in would move or evict a node. A claim can
// be replayed, so that is done only when a call to n's address is answered with it.
func (v view) displaces(n space.Node) bool {
	_, known := v.search(n.ID)
	_, taken := v.byAddr(n.Addr)
	return (known || taken) && !v.has(n)
}
