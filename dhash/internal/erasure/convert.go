package erasure

import (
	"math/bits"
	"sync"

	"github.com/klauspost/reedsolomon"
)

const (
	// vectorSize is the width of the library's fastest loops. It takes longer
	// over a remainder of a few bytes than over all the rest of a fragment.
	vectorSize = 64
	// maxEncoders covers all 3,432 ways to choose 7 of 14, at about 1 KiB each.
	maxEncoders = 4096
)

// A conversion computes the fragments in one mask from the seven in another.
// Encoding and decoding are both conversions, and each is one matrix.
type conversion struct{ have, want uint64 }

// A workspace holds the fragments of a conversion, aligned and padded to whole
// vectors. Copying them in and out costs less than coding them where they lie.
type workspace struct {
	memory []byte
	shards [Distinct][]byte
}

var workspaces = sync.Pool{New: func() any { return new(workspace) }}

func borrowWorkspace() *workspace { return workspaces.Get().(*workspace) }

func (w *workspace) release() { workspaces.Put(w) }

// convert takes the fragments of c.have, ascending and zero-padded to size, and
// returns those of c.want. Each has junk after size, and lasts until release.
func (w *workspace) convert(c conversion, have *[Needed][]byte, size int) [][]byte {
	shards := w.shards[:Needed+bits.OnesCount64(c.want)]
	stride := (size + vectorSize - 1) &^ (vectorSize - 1)
	if len(w.memory) < stride*len(shards) {
		w.memory = reedsolomon.AllocAligned(1, stride*len(shards))[0]
	}
	for i := range shards {
		shards[i] = w.memory[i*stride : (i+1)*stride]
	}
	for i, fragment := range have {
		clear(shards[i][copy(shards[i], fragment):size])
	}
	must(encoders.get(c).Encode(shards))
	return shards[Needed:]
}

// An encoderCache replaces the library's cache of inverted matrices, which has
// no bound, and which still leaves work to do for every block.
type encoderCache struct {
	mu           sync.RWMutex
	byConversion map[conversion]reedsolomon.Encoder
}

var encoders = encoderCache{byConversion: make(map[conversion]reedsolomon.Encoder)}

func (e *encoderCache) get(c conversion) reedsolomon.Encoder {
	e.mu.RLock()
	encoder := e.byConversion[c]
	e.mu.RUnlock()
	if encoder != nil {
		return encoder
	}
	encoder = newEncoder(bits.OnesCount64(c.want), reedsolomon.WithCustomMatrix(c.matrix()))
	e.mu.Lock()
	defer e.mu.Unlock()
	if len(e.byConversion) >= maxEncoders {
		for victim := range e.byConversion {
			delete(e.byConversion, victim)
			break
		}
	}
	e.byConversion[c] = encoder
	return encoder
}

// fullCode defines all the fragments.
var fullCode = sync.OnceValue(func() reedsolomon.Encoder { return newEncoder(Distinct - Needed) })

// matrix returns a row of coefficients for each wanted fragment. The code is
// linear, so these are what it reconstructs from the rows of the identity.
func (c conversion) matrix() (rows [][]byte) {
	shards, required := make([][]byte, Distinct), make([]bool, Distinct)
	column := 0
	for i := range shards {
		required[i] = c.want&(1<<i) != 0
		if c.have&(1<<i) != 0 {
			shards[i] = make([]byte, Needed)
			shards[i][column] = 1
			column++
		}
	}
	must(fullCode().ReconstructSome(shards, required))
	for i, shard := range shards {
		if required[i] {
			rows = append(rows, shard)
		}
	}
	return rows
}

func newEncoder(outputs int, options ...reedsolomon.Option) reedsolomon.Encoder {
	// Blocks are small, and callers code many of them in parallel.
	options = append(options, reedsolomon.WithMaxGoroutines(1), reedsolomon.WithInversionCache(false))
	encoder, err := reedsolomon.New(Needed, outputs, options...)
	must(err)
	return encoder
}

// must is for the library's complaints about the number and sizes of shards,
// which this package chooses and no input can make wrong.
func must(err error) {
	if err != nil {
		panic("erasure: " + err.Error())
	}
}
