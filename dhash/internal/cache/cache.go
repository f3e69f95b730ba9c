// Package cache keeps recent blocks in memory and, behind that, on a disk that
// any number of processes share.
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
	MemoryBytes int64  // a block stays in memory until this many newer bytes came
	Logger      *slog.Logger
}

// A Cache keeps verified blocks, so that a reader need not fetch them again. It
// may lose any block at any time, but never returns a wrong one. It is safe for
// concurrent use.
type Cache struct {
	memory *memory
	disk   *disk  // nil if there is none
	queue  *queue // likewise

	watcher func([]keys.Block) // may be nil
}

// Open returns a cache. While its directory cannot be used it works from
// memory, having logged why, and keeps trying.
func Open(opts Options) *Cache {
	c := &Cache{memory: newMemory(opts.MemoryBytes)}
	if opts.Dir != "" && opts.DiskBytes >= minDiskBytes {
		c.disk = openDisk(opts.Dir, opts.DiskBytes, cmp.Or(opts.Logger, slog.New(slog.DiscardHandler)))
		c.queue = startQueue(c.disk.write)
	}
	return c
}

// Get returns the block whose hash is key. One found on disk enters memory.
func (c *Cache) Get(key keys.Hash) (keys.Block, bool) {
	block, ok := c.memory.get(key)
	if !ok && c.disk != nil {
		block, ok = c.disk.get(key)
		if ok {
			c.memory.put(block)
		}
	}
	return block, ok
}

// Has reports whether Get is likely to succeed, without reading the block.
func (c *Cache) Has(key keys.Hash) bool {
	_, ok := c.memory.get(key)
	return ok || c.disk != nil && c.disk.has(key)
}

// Put makes blocks the newest in memory, and queues them for the disk. It never
// waits for the disk, which misses out on blocks if it falls far behind. It
// does not keep the slice.
func (c *Cache) Put(blocks []keys.Block) {
	c.memory.put(blocks...)
	if c.queue != nil {
		c.queue.add(blocks)
	}
	if c.watcher != nil {
		c.watcher(blocks)
	}
}

// Close writes what is queued and releases the files. After it the cache works
// from memory. The error is always nil: a failed write loses only a copy.
func (c *Cache) Close() error {
	if c.disk != nil {
		c.queue.close()
		c.disk.close()
	}
	return nil
}
