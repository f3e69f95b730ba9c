package store

import (
	"cmp"
	"slices"
	"sync"

	"github.com/cooperative-fs/cfs/keys"
)

// HandOver runs give, which passes records of list to other nodes and returns the keys
// that are safe there. It deletes those, even if give also fails, and returns the deleted.
//
// Other nodes may be doing the same with the same blocks. So until it returns, nothing
// in list is [Store.Staying], and no two nodes can each count on the other. A key that
// is put meanwhile is kept, since its sender counts on that. Calls must not overlap.
func (s *Store) HandOver(k Kind, list []keys.Hash, give func() (safe []keys.Hash, _ error)) (deleted []keys.Hash, _ error) {
	s.deleteMu.Lock() // so that give sees every put that began before
	s.leaving.add(k, list)
	s.deleteMu.Unlock()
	defer s.leaving.remove(k, list)

	safe, err := give()
	if len(safe) == 0 {
		return nil, err
	}
	s.deleteMu.Lock()
	defer s.deleteMu.Unlock()
	safe = slices.DeleteFunc(slices.Clone(safe), func(key keys.Hash) bool { return !s.leaving.has(k, key) })
	return safe, cmp.Or(s.Delete(k, safe), err)
}

// Staying is like [Store.Spared], but a block that is being handed over counts as absent too.
func (s *Store) Staying(list []keys.Hash) ([]Info, error) {
	// These are read first, because a handover removes them last.
	leaving := make([]bool, len(list))
	for i, key := range list {
		leaving[i] = s.leaving.has(Content, key)
	}
	infos, err := s.Spared(list)
	for i := range infos {
		if leaving[i] {
			infos[i] = Info{}
		}
	}
	return infos, err
}

// A nameSet is safe for concurrent use. The zero value is empty.
type nameSet struct {
	mu    sync.Mutex
	names map[name]bool
}

func (n *nameSet) add(k Kind, list []keys.Hash) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.names == nil {
		n.names = map[name]bool{}
	}
	for _, key := range list {
		n.names[name{k, key}] = true
	}
}

func (n *nameSet) remove(k Kind, list []keys.Hash) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, key := range list {
		delete(n.names, name{k, key})
	}
}

func (n *nameSet) has(k Kind, key keys.Hash) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.names[name{k, key}]
}
