package store

import (
	"cmp"
	"slices"

	"github.com/cooperative-fs/cfs/keys"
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
	return cmp.Or(err, s.index.settle())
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
