package merkle

import (
	"bytes"
	"encoding/binary"
	"iter"
	"math"

	"github.com/cooperative-fs/cfs/keys"
)

// A Chunker is a way to cut files into blocks. Readers need not know which.
type Chunker int

const (
	// Fixed cuts at multiples of [BlockSize].
	Fixed Chunker = iota
	// ContentDefined cuts where the bytes say, so that an insertion changes
	// only the blocks near it.
	ContentDefined
)

// A gear is the table of a rolling hash of the last gearWindow bytes.
type gear [256]uint64

const gearWindow = 64

func newGear(key keys.Read) *gear {
	var seed [32]byte
	if !key.IsZero() {
		seed = key.Derive("chunk boundaries")
	}
	g := new(gear)
	for i := range g {
		h := keyedHash(seed, 32)
		h.Write([]byte{byte(i)})
		g[i] = binary.BigEndian.Uint64(h.Sum(nil))
	}
	return g
}

// cut returns the length of the block that starts data, which is more than
// BlockSize long unless it ends the file. As in a directory, of the places that
// leave the block over half full the lowest hash wins, so no cut is ever forced.
func (g *gear) cut(data []byte) int {
	if len(data) <= BlockSize {
		return len(data)
	}
	const half = BlockSize / 2
	var sum uint64
	for _, b := range data[half-gearWindow : half] {
		sum = sum<<1 + g[b]
	}
	best, lowest := 0, uint64(math.MaxUint64)
	for i, b := range data[half:BlockSize] {
		sum = sum<<1 + g[b]
		if sum <= lowest {
			best, lowest = i, sum
		}
	}
	return half + best + 1
}

// A cutter cuts one file from start to end. A hole, once begun, runs to the
// next byte that is not zero, so skipping holes on disk changes no cut.
type cutter struct {
	*gear
	inHole bool
}

// cutAll returns the blocks at the start of data that later bytes cannot
// change, and their total length.
func (c *cutter) cutAll(data []byte, last bool) (chunks [][]byte, size int64) {
	for len(data) > BlockSize || last && len(data) > 0 {
		var n int
		if c.inHole && data[0] == 0 {
			n = leadingZeros(data[:min(len(data), BlockSize)])
		} else {
			n = c.cut(data)
			c.inHole = isZeros(data[:n])
		}
		chunks, data, size = append(chunks, data[:n]), data[n:], size+int64(n)
	}
	return chunks, size
}

func isZeros(block []byte) bool { return bytes.Equal(block, zeros[:len(block)]) }

func leadingZeros(block []byte) int {
	if isZeros(block) {
		return len(block)
	}
	return len(block) - len(bytes.TrimLeft(block, "\x00"))
}

// cutSegments yields fd's segments read and cut, since each starts where the
// last cut fell. Compressing, sealing and hashing are left to helpers.
func (f *source) cutSegments(fd int) iter.Seq[*segment] {
	return func(yield func(*segment) bool) {
		c := cutter{gear: f.gear}
		for off := int64(0); off < f.stat.size; {
			s := &segment{packer: f.packer()}
			data := s.packer.segment[:min(segmentBytes, f.stat.size-off)]
			var size int64
			s.err = readPublic(fd, data, off)
			if s.err == nil {
				s.chunks, size = c.cutAll(data, off+int64(len(data)) == f.stat.size)
			}
			s.interval = interval{off, off + size}
			if !yield(s) || size == 0 {
				return
			}
			off += size
			if c.inHole && f.stat.sparse && off < f.stat.size {
				off = max(off, nextExtent(fd, interval{off, f.stat.size}).lo)
			}
		}
	}
}
