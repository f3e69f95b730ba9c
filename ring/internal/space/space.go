// Package space holds what all overlays share: the circle of keys, the nodes
// on it, and routes from the one to the other.
package space

import (
	"net/netip"

	"github.com/cooperative-fs/cfs/keys"
)

// Window is the greatest number of nodes in a [Route].
const Window = 28

// A Node is a member of a ring. Its ID is for life; its address may change.
type Node struct {
	ID   keys.Hash
	Addr netip.AddrPort
}

// A Range is the keys from First clockwise to Last, both included. It wraps
// through zero if First is above Last, and is never empty.
type Range struct{ First, Last keys.Hash }

// Contains reports whether key lies in r.
func (r Range) Contains(key keys.Hash) bool { return Clockwise(r.First, key, r.Last) <= 0 }

// A Route names the candidate holders of every key in Range, best first.
type Route struct {
	Range Range
	Nodes []Node
	// Beyond is a key whose route carries on where this one ends.
	Beyond keys.Hash
}

// Contacts are the other nodes in a member's tables, by what they are there for.
type Contacts struct{ Successors, Predecessors, Fingers, Neighbours []Node }

// Addrs returns the addresses of nodes.
func Addrs(nodes []Node) []netip.AddrPort {
	addrs := make([]netip.AddrPort, len(nodes))
	for i, n := range nodes {
		addrs[i] = n.Addr
	}
	return addrs
}

// Clockwise orders a and b by how far clockwise from origin they lie,
// returning -1, 0 or +1. Origin itself comes first.
func Clockwise(origin, a, b keys.Hash) int {
	aWraps, bWraps := a.Compare(origin) < 0, b.Compare(origin) < 0
	switch {
	case aWraps == bWraps:
		return a.Compare(b)
	case aWraps:
		return +1
	default:
		return -1
	}
}

// Advance returns the key that lies 2^bit clockwise from key.
func Advance(key keys.Hash, bit int) keys.Hash {
	carry := 1 << (bit % 8)
	for i := len(key) - 1 - bit/8; i >= 0 && carry > 0; i-- {
		carry += int(key[i])
		key[i] = byte(carry)
		carry >>= 8
	}
	return key
}

// Next returns the key that follows key.
func Next(key keys.Hash) keys.Hash { return Advance(key, 0) }

// Add returns the key that lies distance clockwise from key.
func Add(key, distance keys.Hash) keys.Hash {
	for i, carry := len(key)-1, 0; i >= 0; i-- {
		carry += int(key[i]) + int(distance[i])
		key[i], carry = byte(carry), carry>>8
	}
	return key
}

// Subtract undoes [Add].
func Subtract(key, distance keys.Hash) keys.Hash {
	for i := range distance {
		distance[i] = ^distance[i]
	}
	return Next(Add(key, distance))
}
