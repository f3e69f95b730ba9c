package merkle

import (
	"encoding/binary"
	"io/fs"
	"math"
	"strings"
	"time"
)

// An Entry describes a file, a directory or a symbolic link, and leads to its
// contents. Entries come from [Build], [ParseRoot] and a [Reader]. They are
// comparable: equal entries have equal attributes and contents.
// An entry, and even its Name alone, keeps its directory block in memory.
type Entry struct {
	// Name is bytes, not text. It is empty for the top of a tree.
	Name string
	// Mode has the type, the permissions, and the setuid, setgid and sticky bits.
	Mode fs.FileMode
	// Links is st_nlink: the names that a file has inside the tree, or two
	// more than a directory's subdirectories.
	Links uint32
	// LinkID is shared by the names of one hard-linked file, and otherwise zero.
	LinkID  uint64
	ModTime time.Time
	// Size counts a file's or a link target's bytes, or a directory's entries.
	Size int64
	// Index is the entry's position in its directory, as [Reader.ReadDir] counts.
	Index int64

	// Both are encoded tops (see parseTop) that are known to be well formed.
	// Without attributes, xattrs is empty.
	content, xattrs string
}

// IsDir reports whether e is a directory.
func (e Entry) IsDir() bool { return e.Mode.IsDir() }

// Clone returns e with memory of its own, and the bytes of that beside the struct.
// Otherwise whoever keeps an entry keeps the whole block that it came from.
func (e Entry) Clone() (own Entry, bytes int) {
	e.Name, e.content, e.xattrs = strings.Clone(e.Name), strings.Clone(e.content), strings.Clone(e.xattrs)
	return e, len(e.Name) + len(e.content) + len(e.xattrs)
}

// HasXattrs reports whether e has any extended attribute.
func (e Entry) HasXattrs() bool { return e.xattrs != "" }

// Stored returns how many of a file's or a link's bytes lie outside holes, for
// st_blocks. It is zero for a directory.
func (e Entry) Stored() int64 {
	if e.IsDir() {
		return 0
	}
	top := e.top()
	return top.span - top.holes
}

func (e Entry) top() node { return openTop(e.content, kindOf(e.Mode)) }

func kindOf(mode fs.FileMode) treeKind {
	if mode.IsDir() {
		return dirTree
	}
	return byteTree
}

// The byte after an entry's name is one type and any flags.
const (
	typeFile    = 1
	typeDir     = 2
	typeSymlink = 3
	flagLinked  = 0x10
	flagXattrs  = 0x20
)

func appendEntry(b []byte, e Entry) []byte {
	var tag byte
	switch e.Mode.Type() {
	case fs.ModeDir:
		tag = typeDir
	case fs.ModeSymlink:
		tag = typeSymlink
	default:
		tag = typeFile
	}
	if e.LinkID != 0 {
		tag |= flagLinked
	}
	if e.HasXattrs() {
		tag |= flagXattrs
	}
	b = append(appendBytes(b, e.Name), tag)
	b = appendTime(appendNumber(b, int64(unixPermissions(e.Mode))), e.ModTime)
	if e.IsDir() {
		b = appendNumber(b, int64(e.Links-2))
	} else if e.LinkID != 0 {
		b = binary.AppendUvarint(appendNumber(b, int64(e.Links)), e.LinkID)
	}
	return append(append(b, e.content...), e.xattrs...)
}

// parseEntry leaves it to the caller to check the name.
func parseEntry(d *decoder) Entry {
	e := Entry{Name: d.bytes(MaxName), Links: 1}
	tag := d.byte()
	switch tag &^ (flagLinked | flagXattrs) {
	case typeFile:
	case typeDir:
		e.Mode = fs.ModeDir
	case typeSymlink:
		e.Mode = fs.ModeSymlink
	default:
		d.fail(unknown("entry type", uint64(tag)))
	}
	e.Mode |= permissions(uint32(d.number(0o7777)))
	e.ModTime = d.time()
	if e.IsDir() {
		d.require(tag&flagLinked == 0, "hard link to a directory")
		e.Links = 2 + uint32(d.number(math.MaxUint32-2))
	} else if tag&flagLinked != 0 {
		e.Links, e.LinkID = uint32(d.number(math.MaxUint32)), d.uvarint()
		d.require(e.Links > 1 && e.LinkID != 0, "malformed hard link")
	}

	e.content, e.Size = skipTop(d, kindOf(e.Mode))
	switch e.Mode.Type() {
	case fs.ModeDir:
		d.require(int64(e.Links-2) <= e.Size, "more subdirectories than entries")
	case fs.ModeSymlink:
		d.require(0 < e.Size && e.Size <= maxTarget, "link target of impossible length")
	}
	if tag&flagXattrs != 0 {
		var size int64
		e.xattrs, size = skipTop(d, byteTree)
		d.require(0 < size && size <= maxXattrBytes, "attributes of impossible length")
	}
	return e
}

func validName(name string) bool {
	return name != "" && name != "." && name != ".." && len(name) <= MaxName &&
		strings.IndexByte(name, '/') < 0 && strings.IndexByte(name, 0) < 0
}

var specialBits = [...]struct {
	unix uint32
	mode fs.FileMode
}{{0o4000, fs.ModeSetuid}, {0o2000, fs.ModeSetgid}, {0o1000, fs.ModeSticky}}

func permissions(bits uint32) fs.FileMode {
	mode := fs.FileMode(bits).Perm()
	for _, special := range specialBits {
		if bits&special.unix != 0 {
			mode |= special.mode
		}
	}
	return mode
}

func unixPermissions(mode fs.FileMode) uint32 {
	bits := uint32(mode.Perm())
	for _, special := range specialBits {
		if mode&special.mode != 0 {
			bits |= special.unix
		}
	}
	return bits
}
