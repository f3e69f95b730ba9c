package cache

import (
	"sync"

	"github.com/cooperative-fs/cfs/keys"
)

// memory holds the latest blocks that were used and, apart from them, the latest
// guesses. Guesses have room of their own, and borrow what used blocks leave free,
// so no guess ever evicts a used block. Reading a used block does not renew it. It
// is safe for concurrent use.
type memory struct {
	usedRoom, totalRoom int64

	mu            sync.Mutex
	entries       map[keys.Hash]*entry
	used, guessed list
}

// An entry is a block in one of memory's lists.
type entry struct {
	block        keys.Block
	list         *list
	older, newer *entry
}

// A list orders entries by age.
type list struct {
	ends  entry // closes it into a ring: its newer is the oldest entry
	bytes int64 // the charge of its blocks
}

func newMemory(usedBytes, guessBytes int64) *memory {
	m := &memory{usedRoom: usedBytes, totalRoom: usedBytes + guessBytes, entries: make(map[keys.Hash]*entry)}
	for _, l := range []*list{&m.used, &m.guessed} {
		l.ends.older, l.ends.newer = &l.ends, &l.ends
	}
	return m
}

func charge(block keys.Block) int64 { return int64(max(len(block.Bytes()), minCharge)) }

func (m *memory) get(key keys.Hash) (_ keys.Block, guess, ok bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if e := m.entries[key]; e != nil {
		return e.block, e.list == &m.guessed, true
	}
	return keys.Block{}, false, false
}

// use makes blocks the newest used ones. It returns the guesses that had to make room.
func (m *memory) use(blocks []keys.Block) (evicted []keys.Block) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, block := range blocks {
		if e := m.entries[block.Key()]; e != nil {
			m.remove(e)
		}
		m.add(&m.used, block)
		for m.used.bytes > m.usedRoom {
			m.remove(m.used.ends.newer)
		}
	}
	return m.evictGuesses(m.totalRoom - m.used.bytes)
}

// guess adds the blocks that memory lacks, and returns the guesses that had to
// make room.
func (m *memory) guess(blocks []keys.Block) (evicted []keys.Block) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, block := range blocks {
		if m.entries[block.Key()] == nil {
			m.add(&m.guessed, block)
		}
	}
	return m.evictGuesses(m.totalRoom - m.used.bytes)
}

// takeGuesses removes all guesses, and returns them.
func (m *memory) takeGuesses() []keys.Block {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.evictGuesses(0)
}

func (m *memory) evictGuesses(room int64) (evicted []keys.Block) {
	for m.guessed.bytes > room {
		oldest := m.guessed.ends.newer
		evicted = append(evicted, oldest.block)
		m.remove(oldest)
	}
	return evicted
}

func (m *memory) add(l *list, block keys.Block) {
	e := &entry{block: block, list: l, older: l.ends.older, newer: &l.ends}
	e.older.newer, e.newer.older = e, e
	m.entries[block.Key()] = e
	l.bytes += charge(block)
}

func (m *memory) remove(e *entry) {
	e.older.newer, e.newer.older = e.newer, e.older
	delete(m.entries, e.block.Key())
	e.list.bytes -= charge(e.block)
}
