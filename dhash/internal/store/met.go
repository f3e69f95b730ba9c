package store

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/disk"
	"github.com/cooperative-fs/cfs/keys"
)

const (
	// metName is a file of the IDs of the nodes that the store has shared keys
	// with. Any of them may hold a root that needs its blocks, however long ago.
	metName = "met"
	// MaxMet bounds them.
	MaxMet = 4096
)

// Met returns the nodes that the store has shared keys with.
func (s *Store) Met() ([]keys.Hash, error) { return s.editMet(slices.Clone) }

// Meet adds to [Store.Met] those nodes that are not [Gone].
func (s *Store) Meet(ids []keys.Hash) error {
	s.remembering.Lock()
	defer s.remembering.Unlock()
	if err := s.loadMembers(); err != nil {
		return err
	}
	return s.addMet(slices.DeleteFunc(slices.Clone(ids), func(id keys.Hash) bool {
		return slices.ContainsFunc(s.members, func(m Member) bool { return m.ID == id && m.Standing == Gone })
	}))
}

// Part records that nodes are [Gone], which also removes them from [Store.Met].
func (s *Store) Part(ids []keys.Hash) error {
	err := s.EditMembers(func(members map[keys.Hash]Member) {
		for _, id := range ids {
			m := members[id]
			m.ID, m.Standing, m.Since = id, Gone, time.Now().UnixNano()
			members[id] = m
		}
	})
	if err != nil {
		return err
	}
	return s.removeMet(ids)
}

func (s *Store) addMet(ids []keys.Hash) error {
	_, err := s.editMet(func(met []keys.Hash) []keys.Hash {
		for _, id := range ids {
			if len(met) < MaxMet && !slices.Contains(met, id) {
				met = append(met, id)
			}
		}
		return met
	})
	return err
}

func (s *Store) removeMet(ids []keys.Hash) error {
	_, err := s.editMet(func(met []keys.Hash) []keys.Hash {
		return slices.DeleteFunc(met, func(id keys.Hash) bool { return slices.Contains(ids, id) })
	})
	return err
}

// editMet saves what edit makes of the list, if its length differs.
func (s *Store) editMet(edit func([]keys.Hash) []keys.Hash) (met []keys.Hash, _ error) {
	s.meeting.Lock()
	defer s.meeting.Unlock()
	file, err := disk.ReadFile(s.opts.Disk, metName)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	body, sound := unseal(file)
	if err == nil && (!sound || len(body)%len(keys.Hash{}) != 0) {
		return nil, fmt.Errorf("the file %q in %s is damaged; remove it while all of the ring's nodes run", metName, s.opts.Disk)
	}
	for id := range slices.Chunk(body, len(keys.Hash{})) {
		met = append(met, keys.Hash(id))
	}
	count := len(met)
	met = edit(met)
	if len(met) == count {
		return met, nil
	}
	body = nil
	for _, id := range met {
		body = append(body, id[:]...)
	}
	return met, disk.WriteFile(s.opts.Disk, metName, seal(body))
}
