// Package zone is what CAN and FPN have in common: a key space cut by halving
// into zones, and members that split, hand over and take over those zones. A
// [Geometry] supplies the rest. docs/design/zones.md describes the protocol.
//
// Every statement about a zone has a version, and for each key the highest
// version wins. Members that have heard the same statements therefore agree,
// in whatever order they heard them. No change needs a lock or a second phase,
// and a crash or a partition can leave no key with two owners for long.
package zone

import (
	"cmp"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/keys"
)

// A Zone says who owns a prefix.
type Zone struct {
	Prefix
	// Owners is one node, or a group of peers in order of seniority. It is shared.
	Owners []keys.Hash

	version  version
	serial   uint64    // when this member learned of it
	source   *peer     // from whom, if anyone
	borrowed time.Time // when, if it is lent to this member
}

// A version orders the statements about a key.
//
// A zone whose owner is away is only lent. That outranks the owner's statement
// but not its next, so a node that returns, like each side of a partition that
// heals, gets back the place where its data is.
type version struct {
	term  uint64
	loans uint64 // how often it has been lent on in this term
	tie   uint32 // decides between concurrent statements
}

func (v version) compare(w version) int {
	return cmp.Or(cmp.Compare(v.term, w.term), cmp.Compare(v.loans, w.loans), cmp.Compare(v.tie, w.tie))
}

// Lent reports whether z's owner stands in for another.
func (z Zone) Lent() bool { return z.version.loans > 0 }

// OwnedBy reports whether id is among z's owners.
func (z Zone) OwnedBy(id keys.Hash) bool { return slices.Contains(z.Owners, id) }

// For returns z's prefix with other owners.
func (z Zone) For(owners ...keys.Hash) Zone { return Zone{Prefix: z.Prefix, Owners: owners} }

// Split halves z between its owners and a newcomer, who gets the half nearer to wish.
func (z Zone) Split(newcomer keys.Hash, wish uint64) []Zone {
	halves, stay := z.Halves(), (len(z.Owners)+2)/2
	if halves[0].LexDist(wish) < halves[1].LexDist(wish) {
		halves[0], halves[1] = halves[1], halves[0]
	}
	return []Zone{
		{Prefix: halves[0], Owners: z.Owners[:stay:stay]},
		{Prefix: halves[1], Owners: slices.Concat(z.Owners[stay:], []keys.Hash{newcomer})},
	}
}
