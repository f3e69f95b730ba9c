// Package disjoint is MAXDISJOINT (Harvesf and Blough, IEEE TDSC 2011): where to
// keep copies of a key so that the routes to them share no node. It suits any
// overlay that routes like a tree, and does no I/O.
package disjoint

import (
	"fmt"
	"math/big"
)

// MaxCopies bounds a placement.
const MaxCopies = 1 << 16

// Offsets returns how far past a key each of its copies lies, in a circle of size
// identifiers, for so many disjoint routes from every node. The overlay divides
// what is left of the way by branching at each hop. The first offset is zero, and
// asking for more routes only appends. Where size is no power of branching, the
// offsets are rounded down.
func Offsets(size *big.Int, branching, routes int) ([]*big.Int, error) {
	if branching < 2 || routes < 1 {
		return nil, fmt.Errorf("cannot make %d routes with a branching factor of %d: want at least 1 and 2", routes, branching)
	}
	offsets := []*big.Int{new(big.Int)}
	// Each step adds one route, by a copy in each of the round's sectors.
	for sectors, step := 1, 1; routes > 1; routes-- {
		parts := new(big.Int).Mul(big.NewInt(int64(sectors)), big.NewInt(int64(branching)))
		if parts.Cmp(size) > 0 || len(offsets)+sectors > MaxCopies {
			return nil, fmt.Errorf("no room for more than %d copies: ask for %d routes fewer", len(offsets), routes-1)
		}
		for sector := range sectors {
			offset := big.NewInt(int64(sector*branching + step))
			offsets = append(offsets, offset.Div(offset.Mul(offset, size), parts))
		}
		step++
		if step == branching {
			sectors, step = sectors*branching, 1
		}
	}
	return offsets, nil
}
