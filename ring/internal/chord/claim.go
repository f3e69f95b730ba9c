package chord

import (
	"errors"
	"sync"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net/wire"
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
type claim struct {
	key       [32]byte
	signature keys.Signature
}

func newClaim(key keys.Private, says string, n space.Node) claim {
	return claim{key.Public().Bytes(), key.Sign(says, wire.AppendAddr(nil, n.Addr))}
}

func appendClaim(b []byte, c claim) []byte {
	if b = appendBool(b, c != claim{}); c == (claim{}) {
		return b
	}
	return append(append(b, c.key[:]...), c.signature[:]...)
}

func readClaim(r *wire.Reader) (c claim) {
	if !readBool(r) {
		return c
	}
	copy(c.key[:], r.Take(len(c.key)))
	copy(c.signature[:], r.Take(len(c.signature)))
	if c == (claim{}) {
		r.Fail()
	}
	return c
}

type statement struct {
	claim
	says string
	node space.Node
}

// proven spares the arithmetic for claims seen before, which nearly all are.
var proven = struct {
	sync.Mutex
	set map[statement]bool
}{set: map[statement]bool{}}

// proves reports whether the owner of n's ID has said that of n's address.
func (c claim) proves(says string, n space.Node) bool {
	s, key := statement{c, says, n}, keys.PublicFromBytes(c.key)
	proven.Lock()
	known := proven.set[s]
	proven.Unlock()
	if known || key.Hash() != n.ID || !key.Verify(says, wire.AppendAddr(nil, n.Addr), c.signature) {
		return known
	}
	proven.Lock()
	defer proven.Unlock()
	if len(proven.set) >= maxProven {
		clear(proven.set)
	}
	proven.set[s] = true
	return true
}

// ownClaim returns the claim for the member's present address. The caller holds mu.
func (m *Member) ownClaim() claim {
	if self := m.Self(); m.claimed.node != self {
		m.claimed = statement{newClaim(m.key, isHere, self), isHere, self}
	}
	return m.claimed.claim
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
