package cache

import (
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/cooperative-fs/cfs/keys"
)

// A disk is this process's hold on a cache directory. It opens the files again
// whenever they have been deleted, damaged or replaced. The writer does that:
// bad files cause misses, and misses are followed by writes.
type disk struct {
	dir    string
	size   int64
	logger *slog.Logger

	// Only the writer uses these two.
	retry  time.Time // no attempt to open the files comes before this
	warned bool

	mu  sync.RWMutex // keeps the index mapped while readers use it
	log *blockLog    // nil while there is none; only the writer changes it
}

func openDisk(dir string, size int64, logger *slog.Logger) *disk {
	d := &disk{dir: dir, size: size, logger: logger}
	d.open(true)
	return d
}

// open may resize the index only at the start, or processes that want different
// sizes would take turns replacing it for ever.
func (d *disk) open(resize bool) {
	log, err := openLog(d.dir, d.size, resize)
	if err != nil {
		d.warn(err)
		d.retry = time.Now().Add(retryDelay)
		log, _ = openReadOnlyLog(d.dir) // Failing that too, there is only memory.
	}
	d.replace(log)
}

func (d *disk) close() { d.replace(nil) }

func (d *disk) replace(log *blockLog) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.log != nil {
		d.log.close()
	}
	d.log = log
}

func (d *disk) warn(err error) {
	if !d.warned {
		d.warned = true
		d.logger.Warn("cannot write to the disk cache; reads go on, but check its free space and permissions",
			"dir", d.dir, "error", err)
	}
}

func (d *disk) has(key keys.Hash) bool {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return d.log != nil && d.log.has(key)
}

func (d *disk) get(key keys.Hash) (keys.Block, bool) {
	d.mu.RLock()
	defer d.mu.RUnlock()
	if d.log == nil {
		return keys.Block{}, false
	}
	return d.log.get(key)
}

func (d *disk) write(blocks []keys.Block) {
	if d.log == nil || !d.log.usable() {
		if time.Now().Before(d.retry) {
			return
		}
		if d.open(false); d.log == nil || !d.log.usable() {
			return
		}
	}
	if err := d.log.append(blocks); err != nil && !errors.Is(err, errFault) {
		d.warn(err)
	}
}
