package store

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
)

// A Pace slows a compaction down. The zero Pace does not.
type Pace struct {
	Step int                   // the bytes to copy at a time
	Wait func(bytes int) error // is called after each step, with no lock held
}

// errOvertime ends a compaction whose deadline has passed.
var errOvertime = errors.New("out of time")

// NeedsCompaction reports whether enough may have been replaced or deleted to be worth a
// [Store.Compact] with that share.
func (s *Store) NeedsCompaction(share float64) bool {
	s.index.mu.Lock()
	defer s.index.mu.Unlock()
	return !s.index.measured || float64(s.index.garbage) > compactAtShare*share*float64(s.segments.bytes())
}

// Compact copies what is still wanted out of the segments of which more than a
// share is garbage, and removes them. Past the deadline it stops between two
// steps. If it stops or fails, the store stays [Store.NeedsCompaction].
func (s *Store) Compact(ctx context.Context, share float64, deadline time.Time, pace Pace) (unfinished bool, err error) {
	s.index.mu.Lock()
	s.index.garbage, s.index.measured = 0, true
	s.index.mu.Unlock()

	between := func(copied int) error {
		if pace.Wait != nil {
			if err := pace.Wait(copied); err != nil {
				return err
			}
		}
		if time.Now().After(deadline) {
			return errOvertime
		}
		return ctx.Err()
	}
	numbers, err := s.wasteful(share)
	for i := 0; i < len(numbers) && err == nil; i++ {
		err = s.evacuate(numbers[i], min(cmp.Or(pace.Step, moveBytes), moveBytes), between)
	}
	if err == nil {
		return false, nil
	}
	s.index.mu.Lock()
	defer s.index.mu.Unlock()
	s.index.measured = false
	if errors.Is(err, errOvertime) {
		return true, nil
	}
	return false, err
}

// CompactBelow is one step of a [Store.Compact]. It takes the last such segment
// whose number is below limit, and returns that number, or zero if there is none.
func (s *Store) CompactBelow(limit uint32, share float64) (uint32, error) {
	numbers, err := s.wasteful(share)
	for _, number := range slices.Backward(numbers) {
		if number < limit {
			return number, s.evacuate(number, moveBytes, func(int) error { return nil })
		}
	}
	return 0, err
}

// wasteful lists, in order, the segments of which more than a share is garbage.
func (s *Store) wasteful(share float64) ([]uint32, error) {
	sizes, live := s.segments.list(), map[uint32]int64{}
	if err := s.eachEntry(func(_ Kind, e *entry) { live[e.at.segment] += int64(e.length()) }); err != nil {
		return nil, err
	}
	return slices.DeleteFunc(slices.Sorted(maps.Keys(sizes)), func(number uint32) bool {
		return float64(sizes[number]-live[number]) <= share*float64(sizes[number]) || s.unreadable.has(number)
	}), nil
}

func (s *Store) eachEntry(found func(Kind, *entry)) error {
	for _, k := range allKinds {
		err := s.index.visit(k, Everything, func(_ int, sh *shard) bool {
			return sh.each(Everything, func(e *entry) bool { found(k, e); return true })
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// liveIn returns the records of a segment that count, in the order of the log.
func (s *Store) liveIn(number uint32) (live []change, _ error) {
	err := s.eachEntry(func(k Kind, e *entry) {
		if e.at.segment == number {
			live = append(live, change{k, *e})
		}
	})
	slices.SortFunc(live, func(a, b change) int { return cmp.Compare(a.at.offset, b.at.offset) })
	return live, err
}

// evacuate moves a segment's live records to the end of the log, and removes it.
// It works from the segment's end and cuts off what it has moved, so it needs
// room for one step only, and wherever it stops the log is no longer than it was.
func (s *Store) evacuate(number uint32, step int, between func(copied int) error) error {
	defer s.opts.Disk.Reserve().Fill()
	if err := s.retryFull(func() error { return s.seal(number) }); err != nil {
		return err
	}
	generation := s.index.generation.Load()
	live, err := s.liveIn(number)
	if err == nil {
		err = s.cut(number, live, generation)
	}
	if err == nil && len(live) == 0 {
		return between(0)
	}
	for len(live) > 0 && err == nil {
		room, _ := s.room()
		from, size := len(live)-1, live[len(live)-1].length()
		for from > 0 && int64(size) < min(int64(step), room/4) {
			from--
			size += live[from].length()
		}
		err = s.move(live[from:])
		if errors.Is(err, fault.ErrFull) && from < len(live)-1 {
			step, err = size/4, nil // A quota leaves less room than the disk shows.
			continue
		}
		live = live[:from]
		if err == nil {
			err = s.cut(number, live, generation)
		}
		if err == nil {
			err = between(size)
		}
	}
	return err
}

// move copies records to the end of the log. Those of a kind keep their order,
// because readers count on finding neighbours together.
func (s *Store) move(records []change) error {
	s.compacting.Lock()
	defer s.compacting.Unlock()
	for _, k := range allKinds {
		var list []keys.Hash
		for i := range records {
			if records[i].kind == k {
				list = append(list, records[i].key)
			}
		}
		if err := s.rewrite(k, list, func(_ int, r Record) Record { return r }); err != nil {
			return err
		}
	}
	return nil
}

// cut shortens a sealed segment to the last of its live records, as the index of
// that generation had them, and removes it if there are none.
func (s *Store) cut(number uint32, live []change, generation uint64) error {
	// No index on disk may point at bytes that are gone.
	if err := s.index.settle(); err != nil {
		return err
	}
	s.appending.Lock()
	defer s.appending.Unlock()
	switch {
	case s.closed:
		return net.ErrClosed
	case s.unreadable.has(number):
		return errors.New("cannot compact " + segmentName(number) + ": the disk has failed to read it")
	case s.index.generation.Load() != generation:
		return ErrStale
	case len(live) > 0:
		return s.segments.shorten(live[len(live)-1].end())
	}
	s.overdraft.Store(0)
	return s.segments.remove(number)
}

// seal returns once the index has all that a segment will ever hold.
func (s *Store) seal(number uint32) error {
	s.appending.Lock()
	c, err := s.open, net.ErrClosed
	if !s.closed {
		_, err = s.reserve(number + 1)
	}
	s.appending.Unlock()
	return cmp.Or(err, s.sync(c))
}
