package fetch

import (
	"context"
	"slices"

	"github.com/cooperative-fs/cfs/keys"
)

// getGuesses is Get for a prefetcher. The blocks stay guesses, and go after those
// that a reader waits for, but before the backlog, since more guesses hang on them.
func (f *Fetcher) getGuesses(ctx context.Context, list []keys.Hash) ([]keys.Block, error) {
	r := &request{blocks: make([]keys.Block, len(list)), guess: true}
	err := f.await(ctx, r, list, func(i int) (ok bool) {
		r.blocks[i], ok = f.cache.Peek(list[i])
		return ok
	})
	if err != nil {
		return nil, err
	}
	return r.blocks, nil
}

// confirm has the cache keep blocks as used. Those that it has lost are fetched
// again in the background, so that all that was read can be read offline.
func (f *Fetcher) confirm(list []keys.Hash) {
	lost := slices.DeleteFunc(slices.Clone(list), func(key keys.Hash) bool {
		_, ok := f.cache.Get(key)
		return ok
	})
	f.mu.Lock()
	defer f.mu.Unlock()
	if len(lost) > 0 && f.ctx.Err() == nil {
		f.running.Go(func() { f.GetSome(f.ctx, lost) })
	}
}

// keep puts blocks, which fetches have just got, in the cache.
func (f *Fetcher) keep(blocks []keys.Block) {
	var used, guesses []keys.Block
	f.mu.Lock()
	for _, block := range blocks {
		if f.fetches[block.Key()].guessed {
			guesses = append(guesses, block)
		} else {
			used = append(used, block)
		}
	}
	f.mu.Unlock()
	f.cache.Put(used)
	f.cache.PutGuesses(guesses)
}
