package store

import (
	"slices"
	"syscall"

	"github.com/cooperative-fs/cfs/internal/sys/reserve"
	"github.com/cooperative-fs/cfs/net"
)

// flush writes the backlog to the database. If that fails, the backlog stays.
func (x *index) flush() error {
	x.flushing.Lock()
	defer x.flushing.Unlock()
	x.mu.Lock()
	changes, state, stale := x.backlog, x.state, x.stale
	if x.closed || len(changes) == 0 && !stale {
		x.mu.Unlock()
		return nil
	}
	if stale && !x.fits() {
		x.timer.Reset(flushDelay)
		x.mu.Unlock()
		return syscall.ENOSPC
	} else if stale {
		changes = x.everything()
	}
	// The next backlog is likely to be as long.
	x.backlog, x.stale = make([]change, 0, min(len(changes), flushCount+flushCount/8)), false
	x.mu.Unlock()

	x.discarded = false
	err := x.db.write(changes, &state, stale)
	if err == nil {
		return nil
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	if stale || x.stale { // the next flush writes everything
		x.backlog, x.stale = nil, true
	} else {
		x.backlog = slices.Concat(changes, x.backlog)
	}
	if isDamage(err) && !stale {
		return x.rebuild(err)
	}
	x.timer.Reset(flushDelay)
	return err
}

// fits reports whether the disk has room for the whole index, with some to spare.
func (x *index) fits() bool {
	free, _, err := x.db.files.Disk.Space()
	return err != nil || free >= indexSpare+x.records()*indexEntryBytes
}

// everything returns the changes that make the index from nothing. All shards
// must be loaded.
func (x *index) everything() []change {
	changes := make([]change, 0, x.records())
	for number := range x.shards {
		x.shards[number].each(Everything, func(e *entry) bool {
			if e.isStored() {
				changes = append(changes, change{kindOf(number), *e})
			}
			return true
		})
	}
	return changes
}

// settle returns once no index on disk lags behind this one: it is written or,
// on a full disk, removed.
func (x *index) settle() error {
	err := x.flush()
	if reserve.IsFull(err) {
		_, err = x.discard()
	}
	return err
}

// discard reads all of the database into memory and removes it, until a flush
// finds room. It reports whether there was one.
func (x *index) discard() (freed bool, _ error) {
	x.flushing.Lock()
	defer x.flushing.Unlock()
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.closed {
		return false, net.ErrClosed
	} else if x.discarded {
		return false, nil
	}
	for number := range x.shards {
		if _, err := x.shard(number); err != nil {
			return false, err
		}
	}
	x.backlog, x.stale = nil, true
	x.timer.Reset(flushDelay)
	err := x.db.wipe()
	x.discarded = err == nil
	return x.discarded, err
}

// flushBehind is a flush that nobody waits for. The log has all that it would
// write, so a failure costs only a longer recovery, and a full disk is no news.
func (x *index) flushBehind() {
	if err := x.flush(); err != nil && !reserve.IsFull(err) {
		x.logger.Warn("cannot write the store's index; nothing is lost", "error", err)
	}
}

// throttle keeps the backlog within bounds.
func (x *index) throttle() error {
	x.mu.Lock()
	long := len(x.backlog) >= maxBacklog
	x.mu.Unlock()
	if long {
		return x.settle()
	}
	return nil
}

func (x *index) close() {
	x.flushBehind()
	x.flushing.Lock()
	defer x.flushing.Unlock()
	x.mu.Lock()
	defer x.mu.Unlock()
	x.closed = true
	x.timer.Stop()
	x.db.close()
}
