package cache

// DiskBytes returns the length of the log on disk, whichever processes wrote it.
func (c *Cache) DiskBytes() (bytes int64) {
	if c.disk == nil {
		return 0
	}
	c.disk.mu.RLock()
	defer c.disk.mu.RUnlock()
	if c.disk.log != nil {
		if info, err := c.disk.log.file.Stat(); err == nil {
			bytes = info.Size()
		}
	}
	return bytes
}
