package store

import (
	"errors"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/keys"
)

// This file is what garbage collection asks of a store. A record of the kind
// Condemned is a mark: its version is the time at which its block was condemned.

// pardoned is the version that cancels a mark in the log.
const pardoned = 1

// ErrStale refuses a purge whose [Moment] is from before a restart or a rebuild
// of the index, either of which may have brought old marks back.
var ErrStale = errors.New("the store was reopened during the collection")

// A Moment comes after every mark made so far, and before every later one.
type Moment struct {
	Generation uint64 // of the index
	Time       uint64 // in Unix nanoseconds
}

// Now returns the present moment.
func (s *Store) Now() Moment {
	s.deleteMu.Lock()
	defer s.deleteMu.Unlock()
	return Moment{s.index.generation.Load(), s.tick()}
}

func (s *Store) tick() uint64 {
	s.clock = max(s.clock+1, uint64(time.Now().UnixNano()))
	return s.clock
}

// choose returns the keys for whose version of a kind, or zero, want holds.
func (s *Store) choose(k Kind, list []keys.Hash, want func(version uint64) bool) (chosen []keys.Hash, _ error) {
	entries, err := s.index.find(k, list)
	for i := range entries {
		if want(entries[i].info().Mask) {
			chosen = append(chosen, list[i])
		}
	}
	return chosen, err
}

// note durably stores an empty record under each key. It may exceed the capacity.
func (s *Store) note(k Kind, list []keys.Hash, version uint64) error {
	records := make([]Record, len(list))
	for i, key := range list {
		records[i] = Record{Key: key, Info: Info{Mask: version}}
	}
	return s.write(k, records, false, nil)
}

// Pin records that blocks are never to be collected.
func (s *Store) Pin(list []keys.Hash) error {
	list, err := s.choose(Pinned, list, func(version uint64) bool { return version == 0 })
	if err != nil {
		return err
	}
	return s.note(Pinned, list, 1)
}

// Condemn marks blocks for [Store.Purge]. Those that have a mark keep it.
//
// The marks of a large tree outgrow any reserve. Those that would leave less than
// half of it are kept in memory, which is safe: to lose a mark is to pardon.
func (s *Store) Condemn(list []keys.Hash) error {
	s.deleteMu.Lock()
	defer s.deleteMu.Unlock()
	list, err := s.choose(Condemned, list, func(version uint64) bool { return version <= pardoned })
	if err != nil {
		return err
	}
	if len(list) == 0 {
		return nil
	}
	now := s.tick()
	if room, full := s.room(); room-int64(len(list)*headerSize) >= full/2 {
		if err := s.note(Condemned, list, now); !errors.Is(err, fault.ErrFull) {
			return err
		}
	}
	s.warnOfMarks.Do(func() {
		s.opts.Logger.Warn("the disk is too full to record all that is condemned; if the store is closed within the grace period, only gc --grace 0 frees the rest")
	})
	marks := make([]change, len(list))
	for i, key := range list {
		marks[i] = change{Condemned, newEntry(Condemned, key, Info{Mask: now})}
		marks[i].at = inMemory
	}
	return s.index.add(marks)
}

// Pardon removes the marks of blocks.
func (s *Store) Pardon(list []keys.Hash) error {
	s.deleteMu.RLock()
	defer s.deleteMu.RUnlock()
	return s.pardon(list)
}

func (s *Store) pardon(list []keys.Hash) error {
	list, err := s.choose(Condemned, list, func(version uint64) bool { return version != 0 })
	if err != nil || len(list) == 0 {
		return err
	}
	marks, err := s.index.find(Condemned, list)
	if err != nil {
		return err
	}
	var stored []keys.Hash
	for i := range marks {
		if marks[i].isStored() {
			stored = append(stored, list[i])
		}
	}
	if err := s.note(Condemned, stored, pardoned); err != nil {
		return err
	}
	return s.Delete(Condemned, list)
}

// Spared is like [Store.Stat], but a condemned block counts as absent.
func (s *Store) Spared(list []keys.Hash) ([]Info, error) {
	// The marks are read first, because a purge removes them last.
	marks, err := s.index.find(Condemned, list)
	if err != nil {
		return nil, err
	}
	infos, err := s.Stat(list)
	for i := range infos {
		if marks[i].info().Mask > pardoned {
			infos[i] = Info{}
		}
	}
	return infos, err
}

// Purge deletes, and returns, those of the blocks that have been condemned
// without a break since before a moment.
func (s *Store) Purge(list []keys.Hash, before Moment) ([]keys.Hash, error) {
	s.compacting.Lock() // which could otherwise copy a mark that is being deleted
	defer s.compacting.Unlock()
	s.deleteMu.Lock()
	defer s.deleteMu.Unlock()
	list, err := s.choose(Condemned, list, func(version uint64) bool { return pardoned < version && version < before.Time })
	if err != nil {
		return nil, err
	}
	if before.Generation != s.index.generation.Load() {
		return nil, ErrStale
	}
	if err := s.Delete(Content, list); err != nil {
		return nil, err
	}
	return list, s.Delete(Condemned, list)
}
