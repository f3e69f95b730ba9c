package store

import (
	"encoding/binary"
	"hash/crc32"
	"math"
	"math/bits"
	"slices"

	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
	"github.com/cooperative-fs/cfs/keys"
)

// A Kind is a space of keys.
type Kind uint8

// The kinds. A record of any but Content is a whole value, and has its version
// in place of a mask.
const (
	Content   Kind = 'c'
	Signed    Kind = 's'
	Pinned    Kind = 'p' // empty: the block with this key is never collected
	Condemned Kind = 'x' // empty: see [Store.Condemn]
)

// Kinds lists those that the ring replicates.
var Kinds = [...]Kind{Content, Signed, Pinned}

var allKinds = [...]Kind{Content, Signed, Pinned, Condemned}

// IsValid reports whether k is one of the kinds.
func (k Kind) IsValid() bool { return slices.Contains(allKinds[:], k) }

// A name identifies a record across kinds.
type name struct {
	kind Kind
	key  keys.Hash
}

// A position is a place in the log. Segments count from 1.
type position struct{ segment, offset uint32 }

func (p position) before(q position) bool {
	return p.segment < q.segment || p.segment == q.segment && p.offset < q.offset
}

// An entry describes a record. One is kept in memory for every block, so the
// fields are laid out to need no padding: 52 bytes.
type entry struct {
	key  keys.Hash
	at   position // zero if there is no record
	size uint32   // with the bit whole
	mask [2]uint32
}

// whole marks the size of a record that is not made of fragments.
const whole = 1 << 31

func newEntry(k Kind, key keys.Hash, info Info) entry {
	e := entry{key: key, size: uint32(info.Size), mask: [2]uint32{uint32(info.Mask >> 32), uint32(info.Mask)}}
	if k != Content {
		e.size |= whole
	}
	return e
}

func (e *entry) exists() bool { return e.at.segment != 0 }

// inMemory is the position of a mark that the disk had no room for.
var inMemory = position{segment: math.MaxUint32}

// isStored reports whether the record is in the log.
func (e *entry) isStored() bool { return e.exists() && e.at != inMemory }

func (e *entry) info() Info {
	return Info{int(e.size &^ whole), uint64(e.mask[0])<<32 | uint64(e.mask[1])}
}

// length returns the bytes of the whole record.
func (e *entry) length() int {
	info := e.info()
	if e.size&whole != 0 {
		return headerSize + info.Size
	}
	return headerSize + bits.OnesCount64(info.Mask)*erasure.FragmentSize(info.Size)
}

func (e *entry) end() position { return position{e.at.segment, e.at.offset + uint32(e.length())} }

// A record's header is its kind, key, size, mask, the checksum of its data, and
// its own checksum.
const headerSize = 1 + 32 + 4 + 8 + 4 + 4

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// appendRecord appends a record that is valid at offset zero.
func appendRecord(b []byte, k Kind, r Record) []byte {
	start := len(b)
	b = append(append(b, byte(k)), r.Key[:]...)
	b = binary.BigEndian.AppendUint32(b, uint32(r.Size))
	b = binary.BigEndian.AppendUint64(b, r.Mask)
	b = binary.BigEndian.AppendUint32(b, crc32.Checksum(r.Data, castagnoli))
	b = binary.BigEndian.AppendUint32(b, crc32.Checksum(b[start:], castagnoli))
	return append(b, r.Data...)
}

// bind makes a record valid at offset alone. Recovery searches damaged regions
// for headers, and must not be fooled by a store that someone has published.
func bind(record []byte, offset uint32) {
	sum := record[headerSize-4 : headerSize]
	binary.BigEndian.PutUint32(sum, binary.BigEndian.Uint32(sum)^offset)
}

// parseHeader reads the header that b starts with, if it is a sound one.
func parseHeader(b []byte, at position) (k Kind, e entry, ok bool) {
	if len(b) < headerSize {
		return 0, entry{}, false
	}
	k = Kind(b[0])
	if !k.IsValid() {
		return 0, entry{}, false
	}
	size, mask := binary.BigEndian.Uint32(b[33:]), binary.BigEndian.Uint64(b[37:])
	sum := crc32.Checksum(b[:headerSize-4], castagnoli) ^ at.offset
	if sum != binary.BigEndian.Uint32(b[headerSize-4:]) || size > maxSize || mask == 0 {
		return 0, entry{}, false
	}
	e = newEntry(k, keys.Hash(b[1:33]), Info{int(size), mask})
	e.at = at
	return k, e, true
}

// parseRecord returns the data of the record that b starts with, if it is the
// one that e describes and is intact.
func parseRecord(b []byte, e *entry) (data []byte, ok bool) {
	if _, found, ok := parseHeader(b, e.at); !ok || found != *e || len(b) < e.length() {
		return nil, false
	}
	data = b[headerSize:e.length()]
	return data, crc32.Checksum(data, castagnoli) == binary.BigEndian.Uint32(b[headerSize-8:])
}

// Select returns those of r's fragments that are in mask.
func (r Record) Select(mask uint64) Record {
	size := erasure.FragmentSize(r.Size)
	part := Record{Key: r.Key, Info: Info{r.Size, r.Mask & mask}}
	for rest := part.Mask; rest != 0; rest &= rest - 1 {
		part.Data = append(part.Data, r.Data[bits.OnesCount64(r.Mask&(rest&-rest-1))*size:][:size]...)
	}
	return part
}

// Merge returns the fragments of both records, and old's where they overlap.
func Merge(old, added Record) Record {
	size := erasure.FragmentSize(old.Size)
	both := Record{Key: old.Key, Info: Info{old.Size, old.Mask | added.Mask}}
	for rest := both.Mask; rest != 0; rest &= rest - 1 {
		bit, from := rest&-rest, &added
		if old.Mask&bit != 0 {
			from = &old
		}
		both.Data = append(both.Data, from.Data[bits.OnesCount64(from.Mask&(bit-1))*size:][:size]...)
	}
	return both
}
