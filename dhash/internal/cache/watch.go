package cache

import "github.com/cooperative-fs/cfs/keys"

// Watch has Put and PutGuesses call watcher with their blocks, once they can be got. It must be
// called before the cache is used.
func (c *Cache) Watch(watcher func([]keys.Block)) { c.watcher = watcher }

func (c *Cache) announce(blocks []keys.Block) {
	if c.watcher != nil && len(blocks) > 0 {
		c.watcher(blocks)
	}
}

// Prefixes calls visit, perhaps more than once, for each block in the cache, whichever
// process put it there. It passes the first 48 bits of the key, as the high bits
// of a number. Visit must not use the cache.
func (c *Cache) Prefixes(visit func(prefix uint64)) {
	c.memory.mu.Lock()
	for key := range c.memory.entries {
		visit(uint64(tagOf(key)))
	}
	c.memory.mu.Unlock()
	for _, d := range c.disks() {
		d.prefixes(visit)
	}
}

func (d *disk) prefixes(visit func(prefix uint64)) {
	d.mu.RLock()
	defer d.mu.RUnlock()
	if d.log == nil {
		return
	}
	x := d.log.index
	_ = guard(func() { // An index that cannot be read has no blocks.
		for b := range x.buckets {
			for i := range x.buckets[b] {
				if t, e := x.buckets[b][i].load(); e.length > 0 && x.life(e) > 0 {
					visit(uint64(t))
				}
			}
		}
	})
}
