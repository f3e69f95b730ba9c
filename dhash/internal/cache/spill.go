package cache

import (
	"log/slog"
	"os"
	"path/filepath"
	"sync"

	"github.com/cooperative-fs/cfs/keys"
)

// A spill keeps the guesses that leave memory unused. It is a second log, in a
// folder of its own, and takes only the part of the cache's size that the log of
// used blocks has not yet reached: it shrinks as that one grows, and then goes. It
// is safe for concurrent use.
type spill struct {
	used *disk

	writing sync.Mutex // guards what only a disk's writer may use, in both disks
	disk    disk
}

func openSpill(used *disk) *spill {
	// Whatever keeps guesses from being written is reported for used blocks too.
	s := &spill{used: used, disk: disk{dir: filepath.Join(used.dir, spillName), logger: slog.New(slog.DiscardHandler)}}
	log, _ := openReadOnlyLog(s.disk.dir) // Failing that, the first write makes one.
	s.disk.replace(log)
	return s
}

// writeUsed writes used blocks to their log, once guesses have made room for them.
func (s *spill) writeUsed(blocks []keys.Block) {
	s.writing.Lock()
	defer s.writing.Unlock()
	var coming int64
	for _, block := range blocks {
		coming += charge(block)
	}
	if room := s.room() - 2*coming; s.disk.fileBytes() > max(room, 0) { // twice, for padding
		s.resize(room)
	}
	s.used.write(blocks)
}

// writeGuesses writes as many of the latest blocks as there is room for.
func (s *spill) writeGuesses(blocks []keys.Block) {
	s.writing.Lock()
	defer s.writing.Unlock()
	if s.resize(s.room()) {
		s.disk.write(blocks)
	}
}

// room returns the bytes that used blocks leave free: none if they could not all be
// written, as on a full disk.
func (s *spill) room() int64 {
	if s.used.warned {
		return 0
	}
	return s.used.size - s.used.fileBytes()
}

// resize fits the spill into room bytes, and reports whether any of it is left.
func (s *spill) resize(room int64) bool {
	d := &s.disk
	d.size = min(room, maxSpillBytes)
	if d.size >= minDiskBytes && (d.log == nil || !d.log.usable() || d.log.index.size() > d.size/maxIndexShare) {
		d.open(true)
	}
	if d.size >= minDiskBytes && d.log != nil && d.log.usable() {
		d.log.limit = d.size - d.log.index.size()
		if d.log.trim() == nil {
			return true
		}
	}
	d.close()
	_ = os.RemoveAll(d.dir) // What stays is tried again with the next write.
	return false
}
