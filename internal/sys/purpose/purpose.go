// Package purpose lets a context say why blocks are asked for, past the layers between
// a prefetcher and the cache. It is a hint: a source that ignores it stays correct.
package purpose

import "context"

// A Purpose is why blocks are asked for.
type Purpose uint8

// The purposes.
const (
	// Read is the default: a get is for somebody who waits.
	Read Purpose = iota
	// Guess is a get by a prefetcher, which must look into blocks to find the next.
	Guess
	// Confirm is a prefetch of blocks that were got as guesses, and have now been
	// read from a decoded copy. It need not wait for them.
	Confirm
)

type key struct{}

// With returns a context whose calls have purpose p.
func With(ctx context.Context, p Purpose) context.Context { return context.WithValue(ctx, key{}, p) }

// Of returns the purpose of calls under ctx.
func Of(ctx context.Context) Purpose {
	p, _ := ctx.Value(key{}).(Purpose)
	return p
}
