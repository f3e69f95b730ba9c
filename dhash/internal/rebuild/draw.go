package rebuild

import (
	"math/rand/v2"
	"slices"

	"github.com/cooperative-fs/cfs/keys"
)

// maxDraws all but surely finds seven true pieces where half are false.
const maxDraws = 2000

// draw tries pieces in random orders, for when they have too many holders to try all sets.
func draw(key keys.Hash, pieces []Piece) (keys.Block, bool) {
	pieces = slices.Clone(pieces)
	for range maxDraws {
		rand.Shuffle(len(pieces), func(i, j int) { pieces[i], pieces[j] = pieces[j], pieces[i] })
		if block, ok := First(key, pieces); ok {
			return block, true
		}
	}
	return keys.Block{}, false
}
