// Package can is the geometry of a Content-Addressable Network (Ratnasamy and
// others, 2000). docs/design/overlays.md describes it.
//
// A key is a point on a torus of d dimensions: its bits are dealt out to the
// coordinates in turn. Halving a zone along each dimension in turn is then the
// same as lengthening a prefix.
package can

import (
	"math"
	"time"

	"github.com/cooperative-fs/cfs/ring/internal/zone"
)

// Branching is the number of parts into which a zone is cut.
const Branching = 2

// The most that a ring may be set to.
const (
	MaxDimensions = 10
	MaxRealities  = 4
)

// A Torus is a [zone.Geometry].
type Torus struct {
	Dimensions uint8 // at least 2
	Copies     int   // the paper's realities
	MaxPeers   int   // the most owners of one zone
}

// Realities implements [zone.Geometry].
func (t Torus) Realities() int { return t.Copies }

// side returns p's extent in one dimension: the index-th of 2^bits equal parts.
func (t Torus) side(p zone.Prefix, dimension uint8) (index uint64, bits uint8) {
	for i := dimension; i < p.Depth; i += t.Dimensions {
		index, bits = index<<1|p.Bits>>(63-i)&1, bits+1
	}
	return index, bits
}

// Around returns the boxes of p's size against each of its faces.
func (t Torus) Around(p zone.Prefix) (boxes []zone.Prefix) {
	for dimension := range min(t.Dimensions, p.Depth) {
		index, bits := t.side(p, dimension)
		for _, next := range []uint64{index + 1, index - 1}[:min(bits, 2)] {
			box := p
			for bit := range bits {
				if (next^index)>>(bits-1-bit)&1 == 1 {
					box = box.Flip(dimension + bit*t.Dimensions)
				}
			}
			boxes = append(boxes, box)
		}
	}
	return boxes
}

// span returns the middle of p in one dimension, and half its length.
func (t Torus) span(p zone.Prefix, dimension uint8) (middle, radius float64) {
	index, bits := t.side(p, dimension)
	radius = 0.5 / float64(uint64(1)<<bits)
	return (2*float64(index) + 1) * radius, radius
}

// apart returns the distance between two coordinates, the shorter way round.
func apart(a, b float64) float64 { return min(math.Abs(a-b), 1-math.Abs(a-b)) }

// Adjoins reports whether p and q abut in one dimension and overlap in all others.
func (t Torus) Adjoins(p, q zone.Prefix) bool {
	abutting := 0
	for dimension := range t.Dimensions {
		a, r := t.span(p, dimension)
		b, s := t.span(q, dimension)
		if between := apart(a, b) - r - s; between > 0 {
			return false
		} else if between == 0 {
			abutting++
		}
	}
	return abutting == 1
}

// Shortcuts returns none: a node's state does not grow with the ring.
func (Torus) Shortcuts(zone.Prefix, uint8) []zone.Prefix { return nil }

// Distance returns the Cartesian distance from point to the nearest part of p.
func (t Torus) Distance(p zone.Prefix, point uint64) float64 {
	var squares float64
	for dimension := range t.Dimensions {
		at, _ := t.span(zone.Spot(0, point), dimension) // the middle of a cell, which is on no border
		middle, radius := t.span(p, dimension)
		outside := max(0, apart(at, middle)-radius)
		squares += outside * outside
	}
	return math.Sqrt(squares)
}

// minRTT keeps the noise among very short round trips from deciding.
const minRTT = time.Millisecond

// Merit is progress over round-trip time (section 2.1).
func (Torus) Merit(progress float64, rtt time.Duration) float64 {
	return progress / max(rtt, minRTT).Seconds()
}
