package store

import (
	"sync"

	"github.com/cooperative-fs/cfs/dhash/internal/disk"
)

// recheckName is an empty file that has the next start rebuild the index.
const recheckName = "recheck"

// unreadableSegments are those that the device has failed to read. Their records
// leave the index, so that repair replaces them, but the fault may pass. So no compaction
// removes such a segment, and the next start looks for its records again.
// It is safe for concurrent use.
type unreadableSegments struct {
	mu       sync.Mutex
	segments map[uint32]bool
}

// add reports whether the need for a recheck is on disk. Until then no record may be dropped.
func (d *unreadableSegments) add(on disk.Disk, segment uint32) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.segments == nil {
		if askRecheck(on) != nil {
			return false
		}
		d.segments = map[uint32]bool{}
	}
	d.segments[segment] = true
	return true
}

func (d *unreadableSegments) has(segment uint32) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.segments[segment]
}

// askRecheck has the next start look for the records that have been dropped. The
// fault may have passed by then, or the operator put a segment back.
func askRecheck(d disk.Disk) error { return disk.WriteFile(d, recheckName, nil) }

// recheck acts on the read failures of an earlier run.
func recheck(d disk.Disk) error {
	if _, err := disk.ReadFile(d, recheckName); err != nil {
		return nil //nolint:nilerr // no file, no failures
	}
	if err := (disk.LevelDB{Disk: d, Prefix: indexPrefix}).Wipe(); err != nil {
		return err
	}
	return d.Remove(recheckName)
}

// NeedsRecheck reports whether records have been dropped that the next start may find.
func (s *Store) NeedsRecheck() bool {
	s.unreadable.mu.Lock()
	defer s.unreadable.mu.Unlock()
	return len(s.unreadable.segments) > 0
}
