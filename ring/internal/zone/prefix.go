package zone

import (
	"encoding/binary"
	"fmt"
	"math"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// A Prefix is the keys whose first Depth bits are those of Bits, in one of the
// independent partitions of the key space that CAN calls realities. The zero
// Prefix is all of the first reality.
type Prefix struct {
	Bits    uint64 // zero beyond Depth
	Depth   uint8
	Reality uint8
}

// Point returns the bits of key that decide its zone.
func Point(key keys.Hash) uint64 { return binary.BigEndian.Uint64(key[:]) }

// Spot returns the prefix that holds just one point.
func Spot(reality uint8, point uint64) Prefix { return Prefix{point, 64, reality} }

// free has the bits that p leaves open.
func (p Prefix) free() uint64 { return math.MaxUint64 >> p.Depth }

// Last returns p's highest point. Bits is its lowest.
func (p Prefix) Last() uint64 { return p.Bits | p.free() }

// Volume returns p's share of the key space.
func (p Prefix) Volume() float64 { return math.Ldexp(1, -int(p.Depth)) }

// Contains reports whether all of q lies in p.
func (p Prefix) Contains(q Prefix) bool { return p.Depth <= q.Depth && q.Cut(p.Depth) == p }

// Cut returns the first depth bits of p, padded with zeros.
func (p Prefix) Cut(depth uint8) Prefix {
	p.Depth = depth
	p.Bits &^= p.free()
	return p
}

// Flip returns p with its i-th bit inverted, counting from 0.
func (p Prefix) Flip(i uint8) Prefix {
	p.Bits ^= 1 << 63 >> i
	return p
}

// Halves returns the lower and the upper half of p.
func (p Prefix) Halves() [2]Prefix {
	lower := p.Cut(p.Depth + 1)
	return [2]Prefix{lower, lower.Flip(p.Depth)}
}

// Parent returns what p is a half of. P is not a whole reality.
func (p Prefix) Parent() Prefix { return p.Cut(p.Depth - 1) }

// Sibling returns the other half of p's parent.
func (p Prefix) Sibling() Prefix { return p.Flip(p.Depth - 1) }

// LexDist returns the bits in which p and point differ. It is zero if p holds point.
func (p Prefix) LexDist(point uint64) uint64 { return (p.Bits ^ point) &^ p.free() }

// precedes reports whether q begins where p ends, going round the circle.
func (p Prefix) precedes(q Prefix) bool { return p.Reality == q.Reality && p.Last()+1 == q.Bits }

func (p Prefix) keys() (r space.Range) {
	for i := range r.Last {
		r.Last[i] = 0xff
	}
	binary.BigEndian.PutUint64(r.First[:], p.Bits)
	binary.BigEndian.PutUint64(r.Last[:], p.Last())
	return r
}

// String returns the reality and the bits, as in "0:011*".
func (p Prefix) String() string {
	return fmt.Sprintf("%d:%.*s*", p.Reality, int(p.Depth), fmt.Sprintf("%064b", p.Bits))
}
