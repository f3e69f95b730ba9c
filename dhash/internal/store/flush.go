package store

import "slices"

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
	// The next backlog is likely to be as long.
	x.backlog, x.stale = make([]change, 0, min(len(changes), flushCount+flushCount/8)), false
	x.mu.Unlock()

	err := x.db.write(changes, &state, stale)
	if err == nil {
		return nil
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	if !x.stale { // else a rebuild has superseded the changes
		x.backlog, x.stale = slices.Concat(changes, x.backlog), stale
	}
	if isDamage(err) && !stale {
		return x.rebuild(err)
	}
	x.timer.Reset(flushDelay)
	return err
}

// flushBehind is a flush that nobody waits for. The log has all that it would
// write, so a failure costs only a longer recovery.
func (x *index) flushBehind() {
	if err := x.flush(); err != nil {
		x.logger.Warn("cannot write the store's index; nothing is lost", "error", err)
	}
}

// throttle keeps the backlog within bounds.
func (x *index) throttle() error {
	x.mu.Lock()
	long := len(x.backlog) >= maxBacklog
	x.mu.Unlock()
	if long {
		return x.flush()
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
