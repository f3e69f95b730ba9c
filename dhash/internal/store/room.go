package store

import (
	"errors"

	"github.com/cooperative-fs/cfs/dhash/internal/disk"
	"github.com/cooperative-fs/cfs/dhash/internal/fault"
)

// This file is how a store finds room for the writes that lead to freeing space.

// makeRoom frees some of the disk, and reports whether it could. After the reserve
// goes the index, which the log can replace.
func (s *Store) makeRoom() bool {
	if s.opts.Disk.Reserve().Spend() {
		return true
	}
	freed, _ := s.index.discard() // The caller reports the full disk.
	return freed
}

// room returns the bytes that are free or in the reserve, and those of a whole reserve.
func (s *Store) room() (bytes, fullReserve int64) {
	free, total, _ := s.opts.Disk.Space() // What cannot be measured is not counted on.
	return free + s.opts.Disk.Reserve().Held(), disk.FullReserve(total)
}

// PutFreeing is [Store.Put] for the few blocks that it takes to make others
// garbage. Between two compactions, up to maxOverdraft bytes of them may exceed
// the capacity and spend the reserve.
func (s *Store) PutFreeing(records []Record) error {
	err := s.Put(records)
	if !errors.Is(err, fault.ErrFull) {
		return err
	}
	var size int64
	for _, r := range records {
		size += int64(headerSize + len(r.Data))
	}
	if s.overdraft.Add(size) <= maxOverdraft {
		err = s.put(records, false)
	}
	if err != nil {
		s.overdraft.Add(-size)
	}
	return err
}
