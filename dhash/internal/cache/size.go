package cache

import (
	"os"
	"path/filepath"
)

// DiskBytes returns the length of the logs on disk, whichever processes wrote them.
func (c *Cache) DiskBytes() (bytes int64) {
	for _, d := range c.disks() {
		bytes += d.length(logName)
	}
	return bytes
}

// fileBytes returns the length of d's log and index together.
func (d *disk) fileBytes() int64 { return d.length(logName) + d.length(indexName) }

func (d *disk) length(name string) int64 {
	info, err := os.Stat(filepath.Join(d.dir, name))
	if err != nil {
		return 0
	}
	return info.Size()
}
