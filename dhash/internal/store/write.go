package store

import (
	"errors"
	"fmt"
	"slices"
	"syscall"

	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/internal/sys/reserve"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/net/wire"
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
// It pardons their blocks.
func (s *Store) Put(records []Record) error { return s.put(records, true) }

func (s *Store) put(records []Record, capped bool) error {
	list := make([]keys.Hash, len(records))
	for i := range records {
		list[i] = records[i].Key
	}
	s.deleteMu.RLock()
	defer s.deleteMu.RUnlock()
	if err := s.pardon(list); err != nil {
		return err
	}
	s.leaving.remove(Content, list)
	return s.write(Content, records, capped, s.combine)
}

// HasRoom reports whether so many bytes of new blocks leave repair its reserve.
func (s *Store) HasRoom(bytes int) bool {
	usage := s.Usage()
	return usage.Bytes+int64(bytes) <= usage.ForNew()
}

// PutSigned stores a signed block in place of any under key. It may exceed the
// capacity: a root is small, and a node that kept an old one would mislead.
func (s *Store) PutSigned(key keys.Hash, version uint64, block []byte) error {
	s.deleteMu.RLock()
	defer s.deleteMu.RUnlock()
	s.leaving.remove(Signed, []keys.Hash{key})
	return s.write(Signed, []Record{{key, Info{len(block), version}, block}}, false, nil)
}

// latest returns the entries of the newest records, durable or not.
func (s *Store) latest(k Kind, list []keys.Hash) ([]entry, error) {
	entries, err := s.index.find(k, list)
	for i := range entries {
		if e, ok := s.unsynced[name{k, list[i]}]; ok {
			entries[i] = e
		}
	}
	return entries, err
}

// combine returns the records to append so that each block has a single one,
// with its old fragments and its new. It is a [revision].
func (s *Store) combine(records []Record) (combined []Record, revised bool, err error) {
	list := make([]keys.Hash, len(records))
	for i := range records {
		list[i] = records[i].Key
	}
	held, err := s.latest(Content, list)
	if err != nil {
		return nil, false, err
	}
	combined = make([]Record, 0, len(records))
	seen := make(map[keys.Hash]int, len(records))
	for i, r := range records {
		earlier, repeated := seen[r.Key]
		revised = revised || repeated || held[i].exists()
		if repeated {
			if combined[earlier].Size == r.Size {
				combined[earlier] = Merge(combined[earlier], r)
			}
			continue
		}
		if held[i].exists() {
			_, waiting := s.unsynced[name{Content, r.Key}]
			needed := true
			err := s.read(Content, held[i:i+1], func(_ int, old Record) {
				if old.Mask == 0 {
					return
				}
				if old.Size != r.Size {
					r = old // one of the two is false, and only decoding can tell which
				}
				// What still waits for its sync may yet fail it.
				r, needed = Merge(old, r), waiting || r.Mask&^old.Mask != 0
			})
			if err != nil {
				return nil, false, err
			} else if !needed {
				continue
			}
		}
		seen[r.Key], combined = len(combined), append(combined, r)
	}
	return combined, revised, nil
}

// A revision decides what to append in place of some records, in the light of
// what the store has. Nothing else is appended between its decision and theirs.
type revision func([]Record) (_ []Record, revised bool, _ error)

// write durably appends records, as revise has them unless that is nil. They
// must fit the capacity if capped is set, and otherwise may spend the reserve.
func (s *Store) write(k Kind, records []Record, capped bool, revise revision) error {
	try := func() error {
		if err := s.index.throttle(); err != nil {
			return err
		}
		c, err := s.append(k, records, capped, revise)
		if c == nil || err != nil {
			return err
		}
		return s.sync(c)
	}
	if capped {
		return s.explainFull(try())
	}
	return s.retryFull(try)
}

// retryFull calls do until it no longer finds the disk full, or no room can be made.
func (s *Store) retryFull(do func() error) error { return s.explainFull(reserve.Retry(do, s.makeRoom)) }

func (s *Store) explainFull(err error) error {
	if reserve.IsFull(err) {
		return fmt.Errorf("the store %s is %w", s.opts.Disk, fault.ErrFull)
	}
	return err
}

func encode(room *wire.Buffer, k Kind, records []Record) ([]byte, error) {
	size := 0
	for _, r := range records {
		if e := newEntry(k, r.Key, r.Info); headerSize+len(r.Data) != e.length() || r.Size > maxSize || r.Mask == 0 {
			return nil, fmt.Errorf("record %s: %w", r.Key, net.ErrMalformed)
		}
		size += headerSize + len(r.Data)
	}
	encoded := room.Reserve(size)[:0]
	for _, r := range records {
		encoded = appendRecord(encoded, k, r)
	}
	return encoded, nil
}

// append returns the commit to wait for, if there is one.
func (s *Store) append(k Kind, records []Record, capped bool, revise revision) (*commit, error) {
	// Most records are new, so they are encoded before the lock is taken.
	var room wire.Buffer
	defer room.Release()
	encoded, err := encode(&room, k, records)

	s.appending.Lock()
	defer s.appending.Unlock()
	if s.closed {
		return nil, net.ErrClosed
	}
	if err == nil && revise != nil {
		var revised bool
		records, revised, err = revise(records)
		if revised {
			encoded, err = encode(&room, k, records)
		}
	}
	if err != nil || len(records) == 0 {
		return nil, err
	}
	if usage := s.Usage(); capped && usage.Bytes+int64(len(encoded)) > usage.Capacity {
		return nil, syscall.ENOSPC
	}
	return s.open, s.extend(k, records, encoded)
}

// reserve returns the segment to append to, whose number is at least from.
func (s *Store) reserve(from uint32) (*head, error) {
	h, retired, err := s.segments.reserve(from)
	if retired != nil {
		s.open.retired = append(s.open.retired, retired)
	}
	return h, err
}

// extend writes encoded records to the log, and adds them to the open commit.
func (s *Store) extend(k Kind, records []Record, encoded []byte) error {
	h, err := s.reserve(0)
	if err != nil {
		return err
	}
	c := s.open
	changes, at := slices.Grow(c.changes, len(records)), h.end
	for _, r := range records {
		e := newEntry(k, r.Key, r.Info)
		bind(encoded[at.offset-h.end.offset:], at.offset)
		e.at = at
		changes, at = append(changes, change{k, e}), e.end()
	}
	if err := s.segments.append(h, encoded); err != nil {
		return err
	}
	for _, added := range changes[len(c.changes):] {
		s.unsynced[name{k, added.key}] = added.entry
	}
	c.changes = changes
	if !slices.Contains(c.written, h) {
		c.written = append(c.written, h)
	}
	return nil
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
