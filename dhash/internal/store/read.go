package store

import (
	"bytes"
	"cmp"
	"errors"
	"io/fs"
	"syscall"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net/wire"
)

// Read calls found with the record of each key, in order. Its Data is valid only
// during the call. The record of a block that is absent or cannot be read has
// an empty mask; one that has rotted is dropped, so that repair replaces it.
func (s *Store) Read(list []keys.Hash, found func(i int, r Record)) error {
	entries, err := s.index.find(Content, list)
	if err == nil {
		// One unreadable record must not withhold the others.
		_ = s.read(Content, entries, found)
	}
	return err
}

// Signed returns the signed block stored under key, or nil.
func (s *Store) Signed(key keys.Hash) (block []byte, err error) {
	entries, err := s.index.find(Signed, []keys.Hash{key})
	if err != nil {
		return nil, err
	}
	err = s.read(Signed, entries, func(_ int, r Record) { block = bytes.Clone(r.Data) })
	return block, err
}

// read returns the last error that may pass. Blocks tend to be read in the order
// in which they were written, so one system call often serves many.
func (s *Store) read(k Kind, entries []entry, found func(i int, r Record)) (failure error) {
	var room wire.Buffer
	defer room.Release()
	var buf []byte
	var dropped []entry
	defer func() {
		if len(dropped) > 0 {
			e := dropped[0]
			s.opts.Logger.Warn("dropped a damaged record", "key", e.key, "file", segmentName(e.at.segment), "offset", e.at.offset, "others", len(dropped)-1)
		}
	}()
	single := 0 // entries before it are read one by one
	for i := 0; i < len(entries); {
		first := &entries[i]
		if !first.isStored() {
			found(i, Record{Key: first.key})
			i++
			continue
		}
		count := 1
		if i >= single {
			count = run(entries[i:])
		}
		length := int(entries[i+count-1].end().offset - first.at.offset)
		if len(buf) < length {
			buf = room.Reserve(max(length, readSpan))
		}
		span, err := s.segments.readAt(buf[:length], first.at)
		if err != nil && count > 1 {
			single = i + count // a bad sector must not take its neighbours along
			continue
		}
		for end := i + count; i < end; i++ {
			e := &entries[i]
			data, intact := parseRecord(span[min(len(span), int(e.at.offset-first.at.offset)):], e)
			if intact {
				found(i, Record{e.key, e.info(), data})
				continue
			}
			if lost := err == nil || errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.EIO) && s.unreadable.add(s.opts.Disk, e.at.segment); !lost {
				failure = err
			} else if s.index.drop(k, *e) {
				s.index.lost.Add(1)
				dropped = append(dropped, *e)
			} else if now, _ := s.index.find(k, []keys.Hash{e.key}); len(now) == 1 && now[0] != *e {
				// A compaction has moved it meanwhile.
				failure = cmp.Or(s.read(k, now, func(_ int, r Record) { found(i, r) }), failure)
				continue
			}
			found(i, Record{Key: e.key})
		}
	}
	return failure
}

// run returns how many of the entries are worth reading in one piece.
func run(entries []entry) (count int) {
	start, end := entries[0].at, entries[0].end()
	for count = 1; count < len(entries); count++ {
		next := &entries[count]
		if next.at.segment != end.segment || next.at.offset-end.offset > readGap || next.end().offset-start.offset > readSpan {
			break
		}
		end = next.end()
	}
	return count
}
