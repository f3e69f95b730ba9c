package cache

import (
	"sync"

	"github.com/cooperative-fs/cfs/keys"
)

// memory holds the blocks that were put most recently. Reading a block does not
// renew it: in a readahead buffer, the ones not yet read matter most. It is safe
// for concurrent use.
type memory struct {
	mu      sync.Mutex
	room    int64
	entries map[keys.Hash]*entry
	ends    entry // closes the list into a ring: its newer is the oldest entry
}

// An entry is a block in the list that orders memory by age.
type entry struct {
	block        keys.Block
	older, newer *entry
}

func newMemory(size int64) *memory {
	m := &memory{room: size, entries: make(map[keys.Hash]*entry)}
	m.ends.older, m.ends.newer = &m.ends, &m.ends
	return m
}

func charge(block keys.Block) int64 { return int64(max(len(block.Bytes()), minCharge)) }

func (m *memory) get(key keys.Hash) (keys.Block, bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if e := m.entries[key]; e != nil {
		return e.block, true
	}
	return keys.Block{}, false
}

func (m *memory) put(blocks ...keys.Block) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, block := range blocks {
		e := m.entries[block.Key()]
		if e != nil {
			m.remove(e)
		}
		for m.room < charge(block) && len(m.entries) > 0 {
			e = m.ends.newer
			m.remove(e)
		}
		if m.room < charge(block) {
			continue
		}
		if e == nil {
			e = new(entry)
		}
		*e = entry{block: block, older: m.ends.older, newer: &m.ends}
		e.older.newer, e.newer.older = e, e
		m.entries[block.Key()] = e
		m.room -= charge(block)
	}
}

func (m *memory) remove(e *entry) {
	e.older.newer, e.newer.older = e.newer, e.older
	delete(m.entries, e.block.Key())
	m.room += charge(e.block)
}
