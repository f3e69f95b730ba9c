package store

import (
	"encoding/binary"
	"slices"

	"github.com/cooperative-fs/cfs/keys"
)

// Content blocks are in one shard for each first byte of the key. Records of the
// other kinds are few, and have one shard for a kind.
const (
	contentShards = 256
	shardCount    = contentShards + len(allKinds) - 1
)

func shardOf(k Kind, key *keys.Hash) int {
	if k == Content {
		return int(key[0])
	}
	return contentShards + slices.Index(allKinds[1:], k)
}

func kindOf(shard int) Kind { return allKinds[max(0, shard-contentShards+1)] }

// A shard is a sorted set of entries. Short pages keep both the cost of an
// insertion and the unused memory small.
type shard struct {
	loaded bool
	digest uint64    // of all its items
	pages  [][]entry // none is empty
	firsts []uint64  // the start of each page's first key, to search without touching pages
}

// A shardSum is a checksum of a shard's entries, whatever their order. It shows
// whether LevelDB has returned all that it was given.
type shardSum struct{ count, sum uint64 }

func (t *shardSum) add(e *entry, sign int) {
	t.count += uint64(sign)
	t.sum += uint64(sign) * (binary.BigEndian.Uint64(e.key[8:]) ^ uint64(e.at.segment)<<32 ^ uint64(e.at.offset))
}

func less(a, b *keys.Hash) bool {
	if p, q := Prefix(a), Prefix(b); p != q {
		return p < q
	}
	return a.Compare(*b) < 0
}

// search returns where key is, or would go. The shard must not be empty.
func (s *shard) search(key *keys.Hash) (page, slot int, found bool) {
	page, _ = slices.BinarySearch(s.firsts, Prefix(key))
	for page < len(s.pages) && s.firsts[page] == Prefix(key) && !less(key, &s.pages[page][0].key) {
		page++
	}
	page = max(page-1, 0)
	// Keys are uniform, so a guess lands within a few slots. That touches half
	// as much memory as bisection, and memory is what a lookup waits for.
	entries := s.pages[page]
	slot = len(entries) / 2
	if page+1 < len(s.pages) {
		low, high := s.firsts[page], s.firsts[page+1]
		slot = int(min((max(Prefix(key), low)-low)/((high-low)/uint64(len(entries))+1), uint64(len(entries)-1)))
	}
	for slot > 0 && !less(&entries[slot-1].key, key) {
		slot--
	}
	for slot < len(entries) && less(&entries[slot].key, key) {
		slot++
	}
	return page, slot, slot < len(entries) && entries[slot].key == *key
}

func (s *shard) get(key *keys.Hash) entry {
	if len(s.pages) > 0 {
		if page, slot, found := s.search(key); found {
			return s.pages[page][slot]
		}
	}
	return entry{key: *key}
}

// set stores e, or removes its key if e does not exist. It returns what was there.
func (s *shard) set(e entry) (old entry) {
	old = s.place(e)
	if item := old.item(); old.exists() {
		s.digest -= item.Digest()
	}
	if item := e.item(); e.exists() {
		s.digest += item.Digest()
	}
	return old
}

func (s *shard) place(e entry) (old entry) {
	if len(s.pages) == 0 {
		if e.exists() {
			s.pages, s.firsts = [][]entry{{e}}, []uint64{Prefix(&e.key)}
		}
		return old
	}
	page, slot, found := s.search(&e.key)
	entries := s.pages[page]
	switch {
	case found && e.exists():
		old, entries[slot] = entries[slot], e
	case found:
		old = entries[slot]
		entries = slices.Delete(entries, slot, slot+1)
	case e.exists():
		if len(entries) == cap(entries) {
			entries = append(make([]entry, 0, len(entries)+pageSize/8), entries...)
		}
		entries = slices.Insert(entries, slot, e)
	}
	switch half := len(entries) / 2; {
	case len(entries) == 0:
		s.pages, s.firsts = slices.Delete(s.pages, page, page+1), slices.Delete(s.firsts, page, page+1)
		return old
	case len(entries) >= pageSize:
		s.pages = slices.Insert(s.pages, page+1, slices.Clone(entries[half:]))
		s.firsts = slices.Insert(s.firsts, page+1, Prefix(&entries[half].key))
		entries = slices.Clone(entries[:half])
	}
	s.pages[page], s.firsts[page] = entries, Prefix(&entries[0].key)
	return old
}
