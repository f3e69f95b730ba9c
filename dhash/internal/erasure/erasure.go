// Package erasure cuts a block into fragments of which any seven rebuild it.
//
// The code is systematic Reed-Solomon over GF(2⁸): the first seven fragments
// are the block itself. Which bytes the others hold is part of the stored
// format; docs/design/storage.md defines them. All functions are safe for concurrent use.
package erasure

import (
	"bytes"
	"fmt"
	"math/bits"
	"slices"
)

const (
	// Needed is the number of distinct fragments that rebuild a block.
	Needed = 7
	// Kept is the number of distinct fragments that a ring keeps reachable.
	Kept = 14
	// Distinct is the number of different fragments that a block has. Repair
	// makes new ones, so that those on a node that returns still add safety.
	Distinct = 64
)

// systematic is the mask of the fragments that are plain pieces of the block.
const systematic = 1<<Needed - 1

// A Fragment is one of a block's [Distinct] fragments.
type Fragment struct {
	Index uint8
	Data  []byte
}

// FragmentSize returns the length of every fragment of a block.
func FragmentSize(blockSize int) int { return (blockSize + Needed - 1) / Needed }

// Append appends to dst the fragments of block whose bits are set in mask, in
// ascending order. It computes no others.
func Append(dst, block []byte, mask uint64) []byte {
	size := FragmentSize(len(block))
	if size == 0 {
		return dst
	}
	dst = slices.Grow(dst, size*bits.OnesCount64(mask))
	var pieces [Needed][]byte
	var padding [Needed]byte
	for i := range pieces {
		pieces[i] = block[min(i*size, len(block)):min((i+1)*size, len(block))]
		if mask&(1<<i) != 0 {
			dst = append(append(dst, pieces[i]...), padding[:size-len(pieces[i])]...)
		}
	}
	if parity := mask &^ systematic; parity != 0 {
		w := borrowWorkspace()
		defer w.release()
		for _, fragment := range w.convert(conversion{systematic, parity}, &pieces, size) {
			dst = append(dst, fragment[:size]...)
		}
	}
	return dst
}

// Decode rebuilds a block from exactly [Needed] distinct fragments, in any
// order. Wrong fragments give a wrong block, not an error: check its hash.
func Decode(blockSize int, fragments []Fragment) ([]byte, error) {
	have, err := check(blockSize, fragments)
	if err != nil {
		return nil, err
	}
	size := FragmentSize(blockSize)
	var sorted, pieces [Needed][]byte
	for _, f := range fragments {
		sorted[bits.OnesCount64(have&(1<<f.Index-1))] = f.Data
		if f.Index < Needed {
			pieces[f.Index] = f.Data
		}
	}
	if missing := systematic &^ have; missing != 0 && size > 0 {
		w := borrowWorkspace()
		defer w.release()
		for _, piece := range w.convert(conversion{have, missing}, &sorted, size) {
			pieces[bits.TrailingZeros64(missing)] = piece
			missing &= missing - 1
		}
	}
	for i := range pieces {
		pieces[i] = pieces[i][:max(0, min(size, blockSize-i*size))]
	}
	// Join is the one way to allocate bytes without first zeroing them.
	return bytes.Join(pieces[:], nil), nil
}

// check returns the mask of fragments, if they can make a block of this size.
func check(blockSize int, fragments []Fragment) (mask uint64, err error) {
	if blockSize < 0 || len(fragments) != Needed {
		return 0, fmt.Errorf("cannot decode a block of %d bytes from %d fragments", blockSize, len(fragments))
	}
	for _, f := range fragments {
		if f.Index >= Distinct || mask&(1<<f.Index) != 0 {
			return 0, fmt.Errorf("fragment %d is repeated or out of range", f.Index)
		}
		if size := FragmentSize(blockSize); len(f.Data) != size {
			return 0, fmt.Errorf("fragment %d has %d bytes, not %d", f.Index, len(f.Data), size)
		}
		mask |= 1 << f.Index
	}
	return mask, nil
}
