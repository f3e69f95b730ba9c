package wire

import (
	"math/bits"
	"sync"
)

// A Buffer borrows the memory for a message. Fresh memory has to be cleared,
// fetched into the processor's cache and collected, which together cost more than
// sending it.
//
// The zero value holds nothing, and a nil Buffer hands out fresh memory. One
// that is never released is collected as usual.
type Buffer struct{ loan *[]byte }

// Loans come in four sizes to each doubling, so at most a fifth of one is unused.
const (
	minLoan  = 1 << 10
	maxLoan  = 1 << 21
	stepBits = 2
)

var pools [22 << stepBits]sync.Pool

// poolFor returns the pool of the smallest loans that hold n bytes, and their size.
func poolFor(n int) (_ *sync.Pool, size int) {
	shift := bits.Len(uint(n-1)) - 1 - stepBits
	steps := (n-1)>>shift + 1
	return &pools[shift<<stepBits+steps], steps << shift
}

// Reserve releases b and returns n bytes, which hold anything at all. They and
// their spare capacity are the caller's until b is next released.
func (b *Buffer) Reserve(n int) []byte {
	b.Release()
	if b == nil || n < minLoan || n > maxLoan {
		return make([]byte, n)
	}
	pool, size := poolFor(n)
	b.loan, _ = pool.Get().(*[]byte)
	if b.loan == nil {
		b.loan = new(make([]byte, size))
	}
	return (*b.loan)[:n]
}

// Release gives the memory back. Nothing may refer to it any more.
func (b *Buffer) Release() {
	if b != nil && b.loan != nil {
		pool, _ := poolFor(len(*b.loan))
		pool.Put(b.loan)
		b.loan = nil
	}
}
