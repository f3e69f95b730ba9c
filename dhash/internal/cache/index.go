package cache

import (
	"encoding/binary"
	"errors"
	"os"
	"runtime"
	"runtime/debug"
	"sync/atomic"

	"github.com/cooperative-fs/cfs/keys"
)

const (
	lapBits    = 16
	offsetBits = 42
	lengthBits = 64 - offsetBits
)

// An index is a hash table in a mapped file, which says where in the log each
// block is. Processes change it at once, a word at a time. They can tear or
// lose a slot, and any word may be garbage: all of that ends as a miss.
type index struct {
	file     *os.File
	writable bool
	mapping  []byte
	header   *header
	buckets  []bucket
}

// A header takes the place of the file's first bucket.
type header struct {
	magic atomic.Uint64
	size  atomic.Int64  // of the index file
	head  atomic.Uint64 // the position of the next write
	end   atomic.Int64  // of the log file
}

// A bucket holds the slots that a key may use.
type bucket [8]slot

// A slot says where one block is in the log. Its two words are written one after
// the other, so a reader may see halves of different entries.
type slot struct {
	name  atomic.Uint64 // a key's tag, with the lap in its low bits
	place atomic.Uint64 // offset and length; zero in an empty slot
}

// A tag is the start of a key, with the low lapBits clear.
type tag uint64

func tagOf(key keys.Hash) tag { return tag(binary.BigEndian.Uint64(key[:]) >> lapBits << lapBits) }

// A position is an offset in the log on one of the passes over it.
type position struct {
	lap    uint16
	offset int64
}

func positionOf(word uint64) position {
	return position{uint16(word >> offsetBits), int64(word & maxLogBytes)}
}

func (p position) word() uint64 { return uint64(p.lap)<<offsetBits | uint64(p.offset) }

// An extent is where a block was written.
type extent struct {
	position
	length int64
}

func (s *slot) load() (tag, extent) {
	name, place := s.name.Load(), s.place.Load()
	at := position{uint16(name), int64(place >> lengthBits)}
	return tag(name >> lapBits << lapBits), extent{at, int64(place & maxBlockBytes)}
}

func (s *slot) store(t tag, e extent) {
	s.place.Store(uint64(e.offset)<<lengthBits | uint64(e.length))
	s.name.Store(uint64(t) | uint64(e.lap))
}

// life ranks extents by how long they have until they are overwritten. It is
// zero for one that is gone.
func (x *index) life(e extent) int64 {
	head := positionOf(x.header.head.Load())
	switch {
	case e.length == 0:
		return 0
	case e.lap == head.lap && e.offset < head.offset:
		return 1 + maxLogBytes + e.offset
	case e.lap == head.lap-1 && e.offset >= head.offset && e.offset+e.length <= x.header.end.Load():
		return 1 + e.offset
	}
	return 0
}

func (x *index) bucket(t tag) *bucket { return &x.buckets[uint64(t>>32)*uint64(len(x.buckets))>>32] }

// errFault means that the file was cut short under its mapping, or that its
// disk failed.
var errFault = errors.New("the cache's index cannot be read")

// guard runs f, and turns a fault in mapped memory, which would otherwise end
// the process, into errFault. Every use of the mapping goes through it.
func guard(f func()) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		type fault interface {
			runtime.Error
			Addr() uintptr
		}
		switch cause := recover(); cause.(type) {
		case nil:
		case fault:
			err = errFault
		default:
			panic(cause)
		}
	}()
	f()
	return nil
}

func (x *index) find(key keys.Hash) (at extent, ok bool) {
	_ = guard(func() {
		want := tagOf(key)
		b := x.bucket(want)
		for i := 0; i < len(b) && !ok; i++ {
			t, e := b[i].load()
			at, ok = e, t == want && x.life(e) > 0
		}
	})
	return at, ok
}

func (x *index) forget(key keys.Hash) {
	if !x.writable {
		return
	}
	_ = guard(func() {
		b := x.bucket(tagOf(key))
		for i := range b {
			if t, _ := b[i].load(); t == tagOf(key) {
				b[i].place.Store(0)
			}
		}
	})
}

// forgetAll skips two laps, which outdates every slot.
func (x *index) forgetAll() {
	_ = guard(func() {
		if word := x.header.head.Load(); positionOf(word).offset > 0 {
			x.header.head.CompareAndSwap(word, position{lap: positionOf(word).lap + 2}.word())
		}
	})
}

// reserve claims size bytes of the log, all below limit.
func (x *index) reserve(size, limit int64) (start position, err error) {
	err = guard(func() {
		for {
			word := x.header.head.Load()
			start = positionOf(word)
			if start.offset+size > limit {
				start = position{lap: start.lap + 1}
			}
			if x.header.head.CompareAndSwap(word, position{start.lap, start.offset + size}.word()) {
				return
			}
		}
	})
	return start, err
}

// wrapAround starts the lap after that of from, unless someone already has.
func (x *index) wrapAround(from position) {
	_ = guard(func() {
		if word := x.header.head.Load(); positionOf(word).lap == from.lap {
			x.header.head.CompareAndSwap(word, position{lap: from.lap + 1}.word())
		}
	})
}

func (x *index) setEnd(end int64) error { return guard(func() { x.header.end.Store(end) }) }

// add records blocks of size bytes in all, written in a row from start.
func (x *index) add(blocks []keys.Block, start position, size int64) error {
	return guard(func() {
		if end := start.offset + size; end > x.header.end.Load() {
			x.header.end.Store(end)
		}
		for _, block := range blocks {
			e := extent{start, int64(len(block.Bytes()))}
			x.insert(tagOf(block.Key()), e)
			start.offset += e.length
		}
	})
}

// insert takes the tag's own slot, or else the one with the least life left.
func (x *index) insert(t tag, e extent) {
	b := x.bucket(t)
	var victim *slot
	var least int64
	for i := range b {
		other, at := b[i].load()
		if other == t {
			victim = &b[i]
			break
		}
		if life := x.life(at); victim == nil || life < least {
			victim, least = &b[i], life
		}
	}
	victim.store(t, e)
}

// inherit fills a new index with what is still alive in the one it replaces.
func (x *index) inherit(old *index) error {
	return guard(func() {
		x.header.head.Store(old.header.head.Load())
		x.header.end.Store(old.header.end.Load())
		for b := range old.buckets {
			for i := range old.buckets[b] {
				if t, e := old.buckets[b][i].load(); x.life(e) > 0 {
					x.insert(t, e)
				}
			}
		}
	})
}
