package store

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
)

// Delete removes records from the index. Their bytes go with [Store.Compact], and
// until then a rebuild of the index brings them back.
func (s *Store) Delete(k Kind, list []keys.Hash) error {
	entries, err := s.index.find(k, list)
	for _, e := range entries {
		if e.exists() {
			s.index.drop(k, e)
		}
	}
	return cmp.Or(err, s.index.flush())
}

// Rewrite replaces the record of each block that is held by what edit makes of
// it, unless that has no fragments. It may exceed the capacity.
func (s *Store) Rewrite(list []keys.Hash, edit func(i int, old Record) Record) error {
	return s.rewrite(Content, list, edit)
}

func (s *Store) rewrite(k Kind, list []keys.Hash, edit func(i int, old Record) Record) error {
	return s.write(k, nil, false, func([]Record) (edited []Record, _ bool, _ error) {
		held, err := s.latest(k, list)
		if err != nil {
			return nil, false, err
		}
		err = s.read(k, held, func(i int, old Record) {
			if old.Mask == 0 {
				return
			}
			if r := edit(i, old); r.Mask != 0 {
				r.Data = slices.Clone(r.Data)
				edited = append(edited, r)
			}
		})
		return edited, true, err
	})
}

// Untidy reports whether enough may have been replaced or deleted to be worth a
// [Store.Compact] with that share.
func (s *Store) Untidy(share float64) bool {
	s.index.mu.Lock()
	defer s.index.mu.Unlock()
	return !s.index.measured || float64(s.index.garbage) > untidyShare*share*float64(s.segments.bytes())
}

// Compact copies what is still wanted out of the segments of which more than a
// share is garbage, and removes them. Past the deadline it stops between two
// segments, and the store stays [Store.Untidy].
func (s *Store) Compact(ctx context.Context, share float64, deadline time.Time) (unfinished bool, err error) {
	s.compacting.Lock()
	defer s.compacting.Unlock()
	s.index.mu.Lock()
	s.index.garbage, s.index.measured = 0, true
	s.index.mu.Unlock()

	numbers, err := s.wasteful(share)
	for i := 0; i < len(numbers) && err == nil; i++ {
		if i > 0 && time.Now().After(deadline) {
			s.index.mu.Lock()
			defer s.index.mu.Unlock()
			s.index.measured = false
			return true, nil
		}
		err = s.evacuate(ctx, numbers[i])
	}
	return false, err
}

// CompactBelow is one step of a [Store.Compact]. It takes the last such segment
// whose number is below limit, and returns that number, or zero if there is none.
func (s *Store) CompactBelow(limit uint32, share float64) (uint32, error) {
	s.compacting.Lock()
	defer s.compacting.Unlock()
	numbers, err := s.wasteful(share)
	for _, number := range slices.Backward(numbers) {
		if number < limit {
			return number, s.evacuate(context.Background(), number)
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
		return float64(sizes[number]-live[number]) <= share*float64(sizes[number]) || s.doubts.has(number)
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

// evacuate moves a segment's live records to the end of the log, and removes it.
func (s *Store) evacuate(ctx context.Context, number uint32) error {
	if err := s.seal(number); err != nil {
		return err
	}
	live := map[Kind][]entry{}
	err := s.eachEntry(func(k Kind, e *entry) {
		if e.at.segment == number {
			live[k] = append(live[k], *e)
		}
	})
	for k, entries := range live {
		// Readers count on finding neighbours together.
		slices.SortFunc(entries, func(a, b entry) int { return cmp.Compare(a.at.offset, b.at.offset) })
		for len(entries) > 0 && err == nil {
			var list []keys.Hash
			for size := 0; len(entries) > 0 && size < moveBytes; entries = entries[1:] {
				list, size = append(list, entries[0].key), size+entries[0].length()
			}
			if err = ctx.Err(); err == nil {
				err = s.rewrite(k, list, func(_ int, r Record) Record { return r })
			}
		}
	}
	if err != nil {
		return err
	}
	// No index on disk may point into a file that is gone.
	if err := s.index.flush(); err != nil {
		return err
	}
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
