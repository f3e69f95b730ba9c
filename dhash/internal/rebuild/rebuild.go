// Package rebuild gets a block back from fragments of which some may be false.
package rebuild

import (
	"bytes"
	"math/bits"
	"slices"

	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
	"github.com/cooperative-fs/cfs/keys"
)

// maxTries bounds the search for an honest set of holders. It suffices to find
// any 7 among 14.
const maxTries = 10_000

// A Piece is a fragment as some holder gave it.
type Piece struct {
	erasure.Fragment
	Size   int // of the whole block
	Holder int
}

// Fits reports whether p is a true fragment of block.
func (p *Piece) Fits(block keys.Block) bool {
	return p.Size == len(block.Bytes()) && bytes.Equal(p.Data, erasure.Append(nil, block.Bytes(), 1<<p.Index))
}

// First decodes the first seven distinct pieces, leaving out those of some
// holders, and reports whether the result matches key.
func First(key keys.Hash, pieces []Piece, without ...int) (keys.Block, bool) {
	fragments := make([]erasure.Fragment, 0, erasure.Needed)
	var size int
	var seen uint64
	for _, p := range pieces {
		if seen&(1<<p.Index) != 0 || seen != 0 && p.Size != size || slices.Contains(without, p.Holder) {
			continue
		}
		fragments, size, seen = append(fragments, p.Fragment), p.Size, seen|1<<p.Index
		if len(fragments) == erasure.Needed {
			data, err := erasure.Decode(size, fragments)
			block := keys.NewBlock(data)
			return block, err == nil && block.Key() == key
		}
	}
	return keys.Block{}, false
}

// Search rebuilds a block of which some pieces are false. The code cannot point
// at a false piece, so it leaves out every one holder in turn, then every two,
// and so on.
func Search(key keys.Hash, pieces []Piece) (block keys.Block, ok bool) {
	var holders []int
	var seen uint64
	for _, p := range pieces {
		seen |= 1 << p.Index
		if !slices.Contains(holders, p.Holder) {
			holders = append(holders, p.Holder)
		}
	}
	if bits.OnesCount64(seen) < erasure.Needed {
		return keys.Block{}, false
	}
	if len(holders) > erasure.Kept {
		block, ok = First(key, pieces)
		if !ok {
			block, ok = draw(key, pieces)
		}
		if ok {
			return block, true
		}
	}
	tries := 0
	var leaveOut func(without, from []int, more int) bool
	leaveOut = func(without, from []int, more int) bool {
		if more == 0 {
			tries++
			block, ok = First(key, pieces, without...)
			return ok
		}
		for i := 0; i+more <= len(from) && tries < maxTries; i++ {
			if leaveOut(append(without, from[i]), from[i+1:], more-1) {
				return true
			}
		}
		return false
	}
	for count := range holders {
		if leaveOut(nil, holders, count) {
			return block, true
		}
	}
	return keys.Block{}, false
}
