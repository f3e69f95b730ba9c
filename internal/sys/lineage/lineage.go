// Package lineage is the field in which a root names the roots that it replaces.
// By it a holder tells an update from a fork. docs/reference/format.md gives the format.
package lineage

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"

	"github.com/cooperative-fs/cfs/internal/sys/extension"
)

// An ID names a signed root. It is short because only the owner of a key can make
// roots under it, so a collision can only be an accident.
type ID [8]byte

// IDOf returns the ID of a root, given as the ring stores it.
func IDOf(signed []byte) ID {
	sum := sha256.Sum256(signed)
	return ID(sum[:])
}

// A Lineage lists the ancestors of a root: the roots that its publisher knew, and
// of which it kept all that was not forgotten on purpose.
type Lineage struct {
	// Seq is the sequence number of the root that this was written for. Release 1
	// carries the field over to later roots without understanding it.
	Seq uint64
	// Ring names the ring that the root was first stored in.
	Ring [8]byte
	// Every ancestor with a sequence number from Since up is listed. Below that
	// lie roots of release 1, which named none.
	Since uint64
	// Older is the key of the block that continues Recent, or zero.
	Older [32]byte
	// Recent are the latest ancestors, parents first.
	Recent []ID
}

// Of returns the lineage in a root, and whether it was written for that root, whose
// sequence number is seq. One that was carried over still names true ancestors.
func Of(root []byte, seq uint64) (l Lineage, own bool) {
	field := extension.Get(root, extension.Lineage)
	const fixed = 8 + len(l.Ring) + 8 + len(l.Older)
	if len(field) < fixed {
		return Lineage{}, false
	}
	return Lineage{
		Seq: binary.BigEndian.Uint64(field), Ring: [8]byte(field[8:]), Since: binary.BigEndian.Uint64(field[16:]),
		Older: [32]byte(field[24:]), Recent: ParseIDs(field[fixed:]),
	}, binary.BigEndian.Uint64(field) == seq
}

// Into returns a copy of root that has l.
func (l Lineage) Into(root []byte) []byte {
	field := append(binary.BigEndian.AppendUint64(nil, l.Seq), l.Ring[:]...)
	field = append(binary.BigEndian.AppendUint64(field, l.Since), l.Older[:]...)
	return extension.Set(root, extension.Lineage, AppendIDs(field, l.Recent))
}

// Strip returns a copy of root that has no lineage.
func Strip(root []byte) []byte { return extension.Set(root, extension.Lineage, nil) }

// AppendIDs appends ids end to end.
func AppendIDs(b []byte, ids []ID) []byte {
	for _, id := range ids {
		b = append(b, id[:]...)
	}
	return b
}

// ParseIDs reads what [AppendIDs] wrote.
func ParseIDs(b []byte) (ids []ID) {
	for id := range slices.Chunk(b[:len(b)-len(b)%len(ID{})], len(ID{})) {
		ids = append(ids, ID(id))
	}
	return ids
}
