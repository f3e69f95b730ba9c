package cache

import "github.com/cooperative-fs/cfs/keys"

// Watch has Put call watcher with its blocks, once they can be got. It must be
// called before the cache is used.
func (c *Cache) Watch(watcher func([]keys.Block)) { c.watcher = watcher }

// Prefixes calls visit, perhaps twice, for each block in the cache, whichever
// process put it there. It passes the first 48 bits of the key, as the high bits
// of a number. Visit must not use the cache.
func (c *Cache) Prefixes(visit func(prefix uint64)) {
	c.memory.mu.Lock()
	for key := range c.memory.entries {
		visit(uint64(tagOf(key)))
	}
	c.memory.mu.Unlock()
	if c.disk == nil {
		return
	}
	c.disk.mu.RLock()
	defer c.disk.mu.RUnlock()
	if c.disk.log == nil {
		return
	}
	x := c.disk.log.index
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
