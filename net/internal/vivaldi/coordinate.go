// Package vivaldi predicts round trips from synthetic coordinates (thesis,
// chapter 3). It does no I/O.
package vivaldi

import (
	"encoding/binary"
	"math"
	"time"
)

// Dimensions is the size of the Euclidean part. docs/results/experiments.md shows why.
const Dimensions = 8

// A Coordinate places a node: in a core where distance is delay, and at a
// height above it that stands for its access link. Lengths are in milliseconds.
type Coordinate struct {
	Position [Dimensions]float32
	Height   float32
	// Error is the node's own estimate of its relative error. It is zero only
	// in the zero Coordinate, which stands for none.
	Error float32
}

// On the wire every number is fixed-point, so none can be NaN or infinite.
const (
	// Size is the length of an encoded coordinate.
	Size = 2*Dimensions + 2 + 1

	lengthUnit = 1.0 / 16
	maxOffset  = math.MaxInt16 * lengthUnit
	maxHeight  = math.MaxUint16 * lengthUnit
	errorUnit  = maxError / math.MaxUint8
)

// Known reports whether c is a coordinate at all.
func (c *Coordinate) Known() bool { return c.Error > 0 }

// Append appends the encoding of c.
func (c *Coordinate) Append(b []byte) []byte {
	for _, x := range c.Position {
		b = binary.BigEndian.AppendUint16(b, uint16(int16(math.Round(float64(x)/lengthUnit))))
	}
	b = binary.BigEndian.AppendUint16(b, uint16(math.Round(float64(c.Height)/lengthUnit)))
	return append(b, uint8(min(math.Ceil(float64(c.Error)/errorUnit), math.MaxUint8)))
}

// Parse returns the zero Coordinate unless b has [Size] bytes.
func Parse(b []byte) (c Coordinate) {
	if len(b) != Size || b[Size-1] == 0 {
		return c
	}
	for i := range c.Position {
		c.Position[i] = float32(int16(binary.BigEndian.Uint16(b[2*i:]))) * lengthUnit
	}
	c.Height = float32(binary.BigEndian.Uint16(b[2*Dimensions:])) * lengthUnit
	c.Error = max(float32(b[Size-1])*errorUnit, minError)
	return c
}

// RTT predicts the round trip between two nodes.
func (c *Coordinate) RTT(to *Coordinate) time.Duration {
	return time.Duration((c.apart(to) + c.Height + to.Height) * float32(time.Millisecond))
}

// apart returns the distance through the core.
func (c *Coordinate) apart(to *Coordinate) float32 {
	var sum float32
	for i, x := range c.Position {
		sum += (x - to.Position[i]) * (x - to.Position[i])
	}
	return float32(math.Sqrt(float64(sum)))
}
