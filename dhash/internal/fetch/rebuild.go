package fetch

import (
	"bytes"
	"slices"

	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
	"github.com/cooperative-fs/cfs/keys"
)

// maxTries bounds the search for an honest set of holders. It suffices to find
// any 7 among 14.
const maxTries = 10_000

// A piece is a fragment as some holder gave it.
type piece struct {
	erasure.Fragment
	size   int // of the whole block
	source *source
}

// rebuild decodes the first seven distinct pieces that are not from a holder in
// without, and reports whether the result matches key.
func rebuild(key keys.Hash, pieces []piece, without []*source) (keys.Block, bool) {
	fragments := make([]erasure.Fragment, 0, erasure.Needed)
	var size int
	var seen uint64
	for _, p := range pieces {
		if seen&(1<<p.Index) != 0 || seen != 0 && p.size != size || slices.Contains(without, p.source) {
			continue
		}
		fragments, size, seen = append(fragments, p.Fragment), p.size, seen|1<<p.Index
		if len(fragments) == erasure.Needed {
			data, err := erasure.Decode(size, fragments)
			block := keys.NewBlock(data)
			return block, err == nil && block.Key() == key
		}
	}
	return keys.Block{}, false
}

// search rebuilds a block of which some pieces are false, and names who sent
// them. The code cannot point at a false piece, so it leaves out every one
// holder in turn, then every two, and so on.
func search(key keys.Hash, pieces []piece) (block keys.Block, liars []*source, ok bool) {
	var sources []*source
	for _, p := range pieces {
		if !slices.Contains(sources, p.source) {
			sources = append(sources, p.source)
		}
	}
	tries := 0
	var leaveOut func(without, from []*source, more int) bool
	leaveOut = func(without, from []*source, more int) bool {
		if more == 0 {
			tries++
			block, ok = rebuild(key, pieces, without)
			return ok
		}
		for i := 0; i+more <= len(from) && tries < maxTries; i++ {
			if leaveOut(append(without, from[i]), from[i+1:], more-1) {
				return true
			}
		}
		return false
	}
	for count := 0; count < len(sources) && !leaveOut(nil, sources, count); count++ {
		continue
	}
	if !ok {
		return keys.Block{}, nil, false
	}
	for _, p := range pieces {
		if p.size != len(block.Bytes()) || !bytes.Equal(p.Data, erasure.Append(nil, block.Bytes(), 1<<p.Index)) {
			liars = append(liars, p.source)
		}
	}
	return block, liars, true
}
