// Package cache keeps recent blocks in memory and, behind that, on a disk that
// any number of processes share. It keeps blocks that were only guessed apart from
// those that were used, and they never take the room of those.
//
// Every block that comes from disk is checked against its hash, so the worst
// that a crash, a race or a damaged file can cause is a miss. That is why the
// files need neither locks nor fsync. docs/design/storage.md gives their format.
package cache

import (
	"cmp"
	"log/slog"

	"github.com/cooperative-fs/cfs/keys"
)

// Options say where a cache lives and how large it grows.
type Options struct {
	Dir         string // empty for a cache in memory alone
	DiskBytes   int64  // bounds the files in Dir; under 64 KiB they are not used
	MemoryBytes int64  // a used block stays in memory until this many newer bytes were used
	GuessBytes  int64  // memory for guesses, besides what used blocks leave of theirs
	Logger      *slog.Logger
}

// A Cache keeps verified blocks, so that a reader need not fetch them again. It
// may lose any block at any time, but never returns a wrong one. It is safe for
// concurrent use.
type Cache struct {
	memory *memory
	tally  tally

	// These are nil without a disk.
	disk                  *disk
	spill                 *spill
	usedQueue, guessQueue *queue

	watcher func([]keys.Block) // may be nil
}

// Open returns a cache. While its directory cannot be used it works from
// memory, having logged why, and keeps trying.
func Open(opts Options) *Cache {
	c := &Cache{memory: newMemory(opts.MemoryBytes, opts.GuessBytes)}
	if opts.Dir != "" && opts.DiskBytes >= minDiskBytes {
		c.disk = openDisk(opts.Dir, opts.DiskBytes, cmp.Or(opts.Logger, slog.New(slog.DiscardHandler)))
		c.spill = openSpill(c.disk)
		c.usedQueue, c.guessQueue = startQueue(c.spill.writeUsed, maxQueued), startQueue(c.spill.writeGuesses, maxQueuedGuesses)
	}
	return c
}

// disks returns the logs of used blocks and of guesses, or none.
func (c *Cache) disks() []*disk {
	if c.disk == nil {
		return nil
	}
	return []*disk{c.disk, &c.spill.disk}
}

// Get returns the block whose hash is key, which from then on counts as used. One
// found on disk enters memory.
func (c *Cache) Get(key keys.Hash) (keys.Block, bool) {
	block, guess, ok := c.memory.get(key)
	if !ok && c.disk != nil {
		block, ok = c.disk.get(key)
		if ok {
			c.keepUsed([]keys.Block{block})
			return block, true
		}
		block, ok = c.spill.disk.get(key)
		guess = ok
	}
	if guess {
		c.Use(block)
	}
	return block, ok
}

// Peek is like Get, but leaves a guess a guess.
func (c *Cache) Peek(key keys.Hash) (keys.Block, bool) {
	block, _, ok := c.memory.get(key)
	for _, d := range c.disks() {
		if !ok {
			block, ok = d.get(key)
		}
	}
	return block, ok
}

// Has reports whether Get is likely to succeed, without reading the block.
func (c *Cache) Has(key keys.Hash) bool {
	_, _, ok := c.memory.get(key)
	return ok || c.disk != nil && (c.disk.has(key) || c.spill.disk.has(key))
}

// Put makes blocks the newest used ones in memory, and queues them for the disk. It
// never waits for the disk, which misses out on blocks if it falls far behind. It
// does not keep the slice.
func (c *Cache) Put(blocks []keys.Block) {
	c.Use(blocks...)
	c.announce(blocks)
}

// PutGuesses is like Put, for blocks that nobody has asked to read. They go to the
// disk only if they leave memory unused.
func (c *Cache) PutGuesses(blocks []keys.Block) {
	c.tally.guess(blocks)
	c.guessQueue.add(c.memory.guess(blocks))
	c.announce(blocks)
}

// Use is like Put, for guesses that have reached a reader by another way than Get.
func (c *Cache) Use(blocks ...keys.Block) {
	c.keepUsed(blocks)
	c.usedQueue.add(blocks)
}

func (c *Cache) keepUsed(blocks []keys.Block) {
	c.tally.use(blocks)
	c.guessQueue.add(c.memory.use(blocks))
}

// Close writes what is queued or only guessed, and releases the files. After it the
// cache works from memory. The error is always nil: a failed write loses only a copy.
func (c *Cache) Close() error {
	if c.disk == nil || !c.usedQueue.close() {
		return nil
	}
	c.guessQueue.close()
	if guesses := c.memory.takeGuesses(); len(guesses) > 0 {
		c.spill.writeGuesses(guesses)
	}
	for _, d := range c.disks() {
		d.close()
	}
	return nil
}
