package store

import (
	"encoding/binary"
	"math"
	"math/bits"

	"github.com/cooperative-fs/cfs/keys"
)

// A Span is the keys whose [Prefix] lies from First to Last, both included.
type Span struct{ First, Last uint64 }

// Everything is the span of all keys.
var Everything = Span{0, math.MaxUint64}

// Prefix returns the first eight bytes of key, as a number.
func Prefix(key *keys.Hash) uint64 { return binary.BigEndian.Uint64(key[:]) }

// An Item is what a store has under a key: the mask of a content block, or the
// version of anything else. It is never zero.
type Item struct {
	Key   keys.Hash
	State uint64
}

// Digest returns the item's part in the digest of a span, which is the sum of
// its items'. So digests add up, and that of an empty span is zero.
func (i *Item) Digest() uint64 {
	high, low := bits.Mul64(binary.BigEndian.Uint64(i.Key[8:])^i.State, binary.BigEndian.Uint64(i.Key[16:])|1)
	return high ^ low
}

func (e *entry) item() Item { return Item{e.key, e.info().Mask} }

// shards returns the first and last shard that may hold keys of span.
func (span Span) shards(k Kind) (first, last int) {
	return shardOf(k, &keys.Hash{byte(span.First >> 56)}), shardOf(k, &keys.Hash{byte(span.Last >> 56)})
}

// each calls found for the entries in span, in order, until it returns false.
func (s *shard) each(span Span, found func(*entry) bool) bool {
	if len(s.pages) == 0 {
		return true
	}
	var from keys.Hash
	binary.BigEndian.PutUint64(from[:], span.First)
	for page, slot, _ := s.search(&from); page < len(s.pages); page, slot = page+1, 0 {
		for entries := s.pages[page]; slot < len(entries); slot++ {
			if Prefix(&entries[slot].key) > span.Last {
				return true
			} else if !found(&entries[slot]) {
				return false
			}
		}
	}
	return true
}

// visit calls do with each shard that span touches, until it returns false. It
// lets go of the index in between, so that readers do not wait for a long scan.
func (x *index) visit(k Kind, span Span, do func(number int, s *shard) bool) error {
	for number, last := span.shards(k); number <= last; number++ {
		x.mu.Lock()
		s, err := x.shard(number)
		more := err == nil && do(number, s)
		x.mu.Unlock()
		if !more {
			return err
		}
	}
	return nil
}

// Digest returns the sum of the digests of the items in span.
func (s *Store) Digest(k Kind, span Span) (sum uint64, err error) {
	first, last := span.shards(k)
	err = s.index.visit(k, span, func(number int, sh *shard) bool {
		if first < number && number < last {
			sum += sh.digest
			return true
		}
		return sh.each(span, func(e *entry) bool {
			item := e.item()
			sum += item.Digest()
			return true
		})
	})
	return sum, err
}

// List appends the items in span to dst, in order, until dst has limit of them.
func (s *Store) List(dst []Item, k Kind, span Span, limit int) ([]Item, error) {
	err := s.index.visit(k, span, func(_ int, sh *shard) bool {
		return sh.each(span, func(e *entry) bool {
			if len(dst) < limit {
				dst = append(dst, e.item())
			}
			return len(dst) < limit
		})
	})
	return dst, err
}
