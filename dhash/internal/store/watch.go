package store

import (
	"cmp"
	"errors"
	"io/fs"
	"maps"
	"slices"

	"github.com/cooperative-fs/cfs/dhash/internal/disk"
	"github.com/cooperative-fs/cfs/net"
)

// This file finds the damage that no reader has come across. What is damaged
// leaves the index, so that repair sees that it is missing.

// A fileState is how a segment's file looked when the log had so many bytes in it.
type fileState struct {
	disk.Stamp
	length int64
}

// Lost returns how many records the store has found missing or damaged since it
// was opened.
func (s *Store) Lost() int64 { return s.index.lost.Load() }

// Watch drops the records that are lost because something else has removed,
// shortened, replaced or written to a segment. While nothing has, it costs one
// stat for each. It also refills the reserve. Calls must not overlap.
func (s *Store) Watch() (err error) {
	s.opts.Disk.Reserve().Fill()
	reads := 0
	for _, number := range slices.Sorted(maps.Keys(s.segments.list())) {
		if reads == maxRereads {
			break
		}
		now, changed, failure := s.look(number)
		if changed {
			failure = s.reread(number, now)
		}
		if changed && now.Size > 0 {
			reads++
		}
		err = cmp.Or(err, failure)
	}
	return err
}

// look reports whether a segment has been changed from outside. If so it takes no
// more appends. The stamp of a missing file is zero.
func (s *Store) look(number uint32) (now disk.Stamp, changed bool, err error) {
	s.appending.Lock()
	defer s.appending.Unlock()
	l := s.segments
	length, known := l.length(number)
	if s.closed {
		return now, false, net.ErrClosed
	} else if !known {
		return now, false, nil
	}
	now, err = l.disk.Stamp(segmentName(number))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return now, false, err
	}
	last, seen := l.fileStates[number]
	if !seen || now.ID != last.ID || now.Size < length || length == last.length && now != last.Stamp {
		l.disown(number)
		return now, true, nil
	}
	l.fileStates[number] = fileState{now, length}
	return now, false, nil
}

// reread checks every record of a segment whose file is now as given.
func (s *Store) reread(number uint32, now disk.Stamp) error {
	s.appending.Lock()
	pending := s.open
	s.appending.Unlock()
	_ = s.sync(pending) // Its writers hear of a failure.

	before := s.Lost()
	live, err := s.liveIn(number)
	present := map[Kind][]entry{}
	for _, c := range live {
		if int64(c.end().offset) <= now.Size {
			present[c.kind] = append(present[c.kind], c.entry)
		} else if s.index.drop(c.kind, c.entry) {
			s.index.lost.Add(1)
		}
	}
	for k, entries := range present {
		err = cmp.Or(err, s.read(k, entries, func(int, Record) {}))
	}
	if lost := s.Lost() - before; lost > 0 {
		s.opts.Logger.Error("a segment was removed or changed from outside, and its records are lost to this node",
			"store", s.opts.Disk.String(), "file", segmentName(number), "records", lost)
		err = cmp.Or(err, askRecheck(s.opts.Disk))
	}
	if err != nil {
		return err
	}
	s.appending.Lock()
	defer s.appending.Unlock()
	s.segments.accept(number, now)
	return nil
}

// Scrub reads the records in span, and drops those that have rotted.
func (s *Store) Scrub(span Span) error {
	for _, k := range allKinds {
		for number, last := span.shards(k); number <= last; number++ {
			entries, err := s.index.stored(number, span)
			if err == nil {
				err = s.read(k, entries, func(int, Record) {})
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// stored returns the entries in span of one shard whose records are in the log.
func (x *index) stored(number int, span Span) (entries []entry, _ error) {
	x.mu.Lock()
	defer x.mu.Unlock()
	sh, err := x.shard(number)
	if err != nil {
		return nil, err
	}
	sh.each(span, func(e *entry) bool {
		if e.isStored() {
			entries = append(entries, *e)
		}
		return true
	})
	return entries, nil
}
