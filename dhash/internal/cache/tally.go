package cache

import (
	"sync"

	"github.com/cooperative-fs/cfs/keys"
)

// A tally counts the bytes that this process has guessed, and those of them that it
// went on to use. It is safe for concurrent use.
type tally struct {
	mu            sync.Mutex
	guessed, used int64
	// unused are the guesses not yet used, wherever they now are. Once there are
	// maxTallied they are forgotten, and so stay counted as unused.
	unused map[tag]bool
}

func (t *tally) guess(blocks []keys.Block) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, block := range blocks {
		if t.unused == nil || len(t.unused) == maxTallied {
			t.unused = map[tag]bool{}
		}
		t.unused[tagOf(block.Key())] = true
		t.guessed += int64(len(block.Bytes()))
	}
}

func (t *tally) use(blocks []keys.Block) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, block := range blocks {
		if name := tagOf(block.Key()); t.unused[name] {
			delete(t.unused, name)
			t.used += int64(len(block.Bytes()))
		}
	}
}

// Guesses returns the bytes given to [Cache.PutGuesses], and how many of those have
// been used since.
func (c *Cache) Guesses() (guessed, used int64) {
	c.tally.mu.Lock()
	defer c.tally.mu.Unlock()
	return c.tally.guessed, c.tally.used
}
