package nearby

import (
	"encoding/binary"
	"math/bits"

	"github.com/cooperative-fs/cfs/keys"
)

// A filter is a Bloom filter with two hash functions.
type filter [width / 64]uint64

// A mark is the bits that stand for a block.
type mark [2]uint32

// markOfPrefix takes the bits from the start of a key, which is a hash already,
// and is all that the disk cache's index knows of it.
func markOfPrefix(prefix uint64) mark {
	return mark{uint32(prefix >> (64 - widthBits)), uint32(prefix>>(64-2*widthBits)) % width}
}

func prefixOf(key keys.Hash) uint64 { return binary.BigEndian.Uint64(key[:]) }

func markOf(key keys.Hash) mark { return markOfPrefix(prefixOf(key)) }

func (f *filter) has(bit uint32) bool { return f[bit/64]&(1<<(bit%64)) != 0 }

func (f *filter) matches(m mark) bool { return f.has(m[0]) && f.has(m[1]) }

// put gives bits a value, and returns those that it changed.
func (f *filter) put(list []uint32, value bool) (changed []uint32) {
	for _, bit := range list {
		if f.has(bit) != value {
			f[bit/64] ^= 1 << (bit % 64)
			changed = append(changed, bit)
		}
	}
	return changed
}

func (f *filter) merge(other *filter) {
	for i, word := range other {
		f[i] |= word
	}
}

// without lists the bits of f that other, which may be nil, lacks.
func (f *filter) without(other *filter) (list []uint32) {
	for i, word := range f {
		if other != nil {
			word &^= other[i]
		}
		for ; word != 0; word &= word - 1 {
			list = append(list, uint32(64*i+bits.TrailingZeros64(word)))
		}
	}
	return list
}
