package store

import (
	"errors"
	"fmt"
	"slices"
	"syscall"

	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
)

// A commit is the appends that share one sync.
type commit struct {
	changes []change
	written []*head // to be synced
	retired []*head // to be closed

	done bool // guarded by Store.syncing, like err
	err  error
}

// Put adds fragments to those held, and returns once they are durable. It never
// replaces a fragment. It stores all or, with [fault.ErrFull], none.
func (s *Store) Put(records []Record) error {
	return s.write(content, func() ([]Record, error) { return s.combine(records) })
}

// PutSigned stores a signed block in place of any under key.
func (s *Store) PutSigned(key keys.Hash, block []byte) error {
	return s.write(signed, func() ([]Record, error) { return []Record{{key, Info{Size: len(block)}, block}}, nil })
}

// latest returns the entries of the newest records, durable or not.
func (s *Store) latest(k kind, list []keys.Hash) ([]entry, error) {
	entries, err := s.index.find(k, list)
	for i := range entries {
		if e, ok := s.unsynced[name{k, list[i]}]; ok {
			entries[i] = e
		}
	}
	return entries, err
}

// combine returns the records to append so that each block has a single one,
// with its old fragments and its new.
func (s *Store) combine(records []Record) ([]Record, error) {
	list := make([]keys.Hash, len(records))
	for i := range records {
		list[i] = records[i].Key
	}
	held, err := s.latest(content, list)
	if err != nil {
		return nil, err
	}
	combined, seen := make([]Record, 0, len(records)), make(map[keys.Hash]int, len(records))
	for i, r := range records {
		if earlier, ok := seen[r.Key]; ok {
			if combined[earlier].Size == r.Size {
				combined[earlier] = merge(combined[earlier], r)
			}
			continue
		}
		if held[i].exists() {
			_, waiting := s.unsynced[name{content, r.Key}]
			needed := true
			err := s.read(content, held[i:i+1], func(_ int, old Record) {
				if old.Mask == 0 {
					return
				}
				if old.Size != r.Size {
					r = old // one of the two is false, and only decoding can tell which
				}
				// What still waits for its sync may yet fail it.
				r, needed = merge(old, r), waiting || r.Mask&^old.Mask != 0
			})
			if err != nil {
				return nil, err
			} else if !needed {
				continue
			}
		}
		seen[r.Key], combined = len(combined), append(combined, r)
	}
	return combined, nil
}

// write durably appends the records that choose returns. Nothing else is
// appended between the choice and theirs.
func (s *Store) write(k kind, choose func() ([]Record, error)) error {
	err := s.index.throttle()
	if err == nil {
		var c *commit
		if c, err = s.append(k, choose); c != nil {
			err = s.sync(c)
		}
	}
	if errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) {
		return fmt.Errorf("the store %s is %w", s.opts.Disk, fault.ErrFull)
	}
	return err
}

// append returns the commit to wait for, if there is one.
func (s *Store) append(k kind, choose func() ([]Record, error)) (*commit, error) {
	s.appending.Lock()
	defer s.appending.Unlock()
	if s.closed {
		return nil, net.ErrClosed
	}
	records, err := choose()
	if err != nil || len(records) == 0 {
		return nil, err
	}
	h, retired, err := s.segments.reserve()
	if err != nil {
		return nil, err
	}
	if retired != nil {
		s.open.retired = append(s.open.retired, retired)
	}

	buf := buffers.Get().(*[]byte)
	defer buffers.Put(buf)
	*buf = (*buf)[:0]
	changes := s.open.changes
	for _, r := range records {
		start, e := len(*buf), newEntry(r.Key, r.Info)
		e.at = position{h.end.segment, h.end.offset + uint32(start)}
		if *buf = appendRecord(*buf, k, r); len(*buf)-start != e.length() || r.Size > maxSize || (r.Mask == 0) != (k == signed) {
			return nil, fmt.Errorf("record %s: %w", r.Key, net.ErrMalformed)
		}
		bind((*buf)[start:], e.at.offset)
		changes = append(changes, change{k, e})
	}
	// A root is small, and a full node that kept an old one would be worse
	// than one that has none.
	if usage := s.Usage(); k == content && usage.Bytes+int64(len(*buf)) > usage.Capacity {
		return nil, syscall.ENOSPC
	}
	if err := s.segments.append(h, *buf); err != nil {
		return nil, err
	}
	for _, c := range changes[len(s.open.changes):] {
		s.unsynced[name{k, c.key}] = c.entry
	}
	if s.open.changes = changes; !slices.Contains(s.open.written, h) {
		s.open.written = append(s.open.written, h)
	}
	return s.open, nil
}

// sync returns once c is durable and in the index. Whoever comes first does the
// work for all, while later appends gather in the next commit.
func (s *Store) sync(c *commit) error {
	s.syncing.Lock()
	defer s.syncing.Unlock()
	if c.done {
		return c.err
	}
	s.appending.Lock()
	s.open = new(commit)
	s.appending.Unlock()

	for _, h := range c.written {
		c.err = errors.Join(c.err, h.sync())
	}
	for _, h := range c.retired {
		h.Close()
	}
	if c.err == nil {
		c.err = s.index.add(c.changes)
	}

	s.appending.Lock()
	defer s.appending.Unlock()
	for i := range c.changes {
		if n := (name{c.changes[i].kind, c.changes[i].key}); s.unsynced[n].at == c.changes[i].at {
			delete(s.unsynced, n)
		}
	}
	c.done, c.changes = true, nil
	return c.err
}
