// Package fpn is the geometry of a Fixed Prefix Network (Dubnicki, Ungureanu and
// Kilian, HPDC 2004). docs/design/overlays.md describes it.
package fpn

import (
	"math/bits"
	"time"

	"github.com/cooperative-fs/cfs/ring/internal/zone"
)

const (
	// Digits is the number of dimensions, and so of hops in a lookup.
	Digits = 3

	// The bounds of a digit's size in bits. The greatest serves a billion zones.
	minDigit = 2
	maxDigit = 10

	// Branching is the number of values of the smallest digit. Keys that differ in
	// that digit go on differing in the first digit as it grows, so placements made
	// for this factor stay disjoint.
	Branching = 1 << minDigit
)

// A Network is a [zone.Geometry].
type Network struct {
	// Striped says that a key's data lies along its route. In the paper it is all
	// with the owner of its zone.
	Striped bool
}

// Realities returns 1.
func (Network) Realities() int { return 1 }

// Around returns p with each of its bits flipped.
func (Network) Around(p zone.Prefix) (regions []zone.Prefix) {
	for i := range p.Depth {
		regions = append(regions, p.Flip(i))
	}
	return regions
}

// Adjoins reports whether p and q differ in just one of the bits that both have.
func (Network) Adjoins(p, q zone.Prefix) bool {
	depth := min(p.Depth, q.Depth)
	return bits.OnesCount64(p.Cut(depth).Bits^q.Cut(depth).Bits) == 1
}

// DigitSize returns the bits in a digit, so that the longest prefix has no more
// than [Digits] of them (section 4.4).
func DigitSize(deepest uint8) uint8 { return min(max((deepest+Digits-1)/Digits, minDigit), maxDigit) }

// Shortcuts returns the jump tables (section 4.2): p with each other value in each digit.
func (Network) Shortcuts(p zone.Prefix, deepest uint8) (entries []zone.Prefix) {
	size := DigitSize(deepest)
	for start := uint8(0); start < p.Depth; start += size {
		end := min(start+size, p.Depth)
		for change := uint64(1); change < 1<<(end-start); change++ {
			entry := p
			entry.Bits ^= change << (64 - end)
			entries = append(entries, entry)
		}
	}
	return entries
}

// Distance is the lexicographic distance (section 4.3). The known zone that has
// the least resolves a whole digit if it can, or else part of one, or else a bit.
func (Network) Distance(p zone.Prefix, point uint64) float64 {
	return float64(p.LexDist(point)) / (1 << 64)
}

// Merit is the progress alone.
func (Network) Merit(progress float64, _ time.Duration) float64 { return progress }
