package merkle

import (
	"math"
	"sync/atomic"

	"github.com/cooperative-fs/cfs/keys"
)

// A treeKind says what the leaves of a tree hold.
type treeKind byte

const (
	byteTree treeKind = 1
	dirTree  treeKind = 2
)

// A ref names a block and says how to decode it. The codec is kept here so
// that a full block of incompressible bytes still fits in BlockSize.
type ref struct {
	key   keys.Hash
	codec codec
}

// A pointer leads to a subtree and sums it up.
type pointer struct {
	ref
	span  int64  // bytes or entries beneath
	holes int64  // in a byte tree, how much of span is holes
	first string // in a directory, the first name beneath
}

func hole(span int64) pointer { return pointer{span: span, holes: span} }

// A node is a decoded index block, directory leaf or top. Leaves have height
// zero. Nodes are shared, and never modified once parsed.
type node struct {
	kind        treeKind
	height      int
	span, holes int64

	pointers []pointer // above height zero
	entries  []Entry   // in a directory leaf
	inline   string    // in a byte tree's top of height zero

	// guess is set in a node that a prefetcher loaded, and true until a reader visits it.
	guess *atomic.Bool
}

// nodeHeader is the size of what appendNodeHeader writes.
const nodeHeader = 3

func appendNodeHeader(b []byte, kind treeKind, height int) []byte {
	return append(b, formatVersion, byte(kind), byte(height))
}

// parseNode checks all that can be checked without the node's parent.
func parseNode(block string) (*node, error) {
	d := &decoder{rest: block}
	d.version()
	n := &node{kind: treeKind(d.byte()), height: int(d.number(maxHeight))}
	d.require(n.kind == dirTree || n.kind == byteTree && n.height > 0, "not a directory or index block")
	d.require(d.more(), "empty block")
	if n.kind == byteTree {
		n.pointers = make([]pointer, 0, min(len(d.rest)/len(keys.Hash{}), lowFanout))
	}
	for d.more() {
		if n.height > 0 {
			n.pointers = append(n.pointers, n.parsePointer(d, n.lastName()))
			continue
		}
		e := parseEntry(d)
		d.require(validName(e.Name), "illegal name")
		d.require(e.Name > n.lastName(), "names out of order")
		n.entries = append(n.entries, e)
		n.span++
	}
	return n, d.err
}

func (n *node) firstName() string {
	if n.height > 0 {
		return n.pointers[0].first
	}
	return n.entries[0].Name
}

func (n *node) lastName() string {
	switch {
	case len(n.pointers) > 0:
		return n.pointers[len(n.pointers)-1].first
	case len(n.entries) > 0:
		return n.entries[len(n.entries)-1].Name
	}
	return ""
}

// appendPointer encodes p for a node of the given kind and height.
func appendPointer(b []byte, kind treeKind, height int, p pointer) []byte {
	b = append(b, byte(p.codec))
	if p.codec != codecHole {
		b = append(b, p.key[:]...)
	}
	b = appendNumber(b, p.span)
	switch {
	case kind == dirTree:
		b = appendBytes(b, p.first)
	case height > 1:
		b = appendNumber(b, p.holes)
	}
	return b
}

// parsePointer reads the pointer that follows the one whose name is previous,
// and adds it to n's sums.
func (n *node) parsePointer(d *decoder, previous string) (p pointer) {
	p.codec = codec(d.byte())
	switch p.codec {
	case codecHole:
		d.require(n.kind == byteTree && n.height == 1, "misplaced hole")
	case codecRaw, codecZstd:
		p.key = d.hash()
	default:
		d.fail(unknown("codec", uint64(p.codec)))
	}
	p.span = d.number(math.MaxInt64 - n.span)
	d.require(p.span > 0, "empty subtree")
	switch {
	case n.kind == dirTree:
		p.first = d.bytes(MaxName)
		d.require(validName(p.first), "illegal name")
		d.require(p.first > previous, "names out of order")
	case n.height > 1:
		p.holes = d.number(p.span)
	case p.codec == codecHole:
		p.holes = p.span
	default:
		d.require(p.span <= BlockSize, "oversized data block")
	}
	n.span += p.span
	n.holes += p.holes
	return p
}

// inlineTop encodes a top that holds data itself. With no data it is also
// the top of an empty directory.
func inlineTop(data []byte) string {
	return string(append(appendNumber([]byte{0}, int64(len(data))), data...))
}

func indexTop(height, count int, pointers []byte) string {
	return string(appendNumber([]byte{byte(height)}, int64(count))) + string(pointers)
}

// parseTop reads the node that an entry holds in place of a single pointer.
// It collects the node's pointers only if keep is set.
func parseTop(d *decoder, kind treeKind, keep bool) node {
	n := node{kind: kind, height: int(d.number(maxHeight))}
	count := d.number(int64(min(len(d.rest), BlockSize)))
	if n.height == 0 {
		d.require(kind == byteTree || count == 0, "bytes in place of a directory")
		n.inline, n.span = d.take(count), count
		return n
	}
	d.require(count > 0, "empty index")
	if keep {
		n.pointers = make([]pointer, 0, count)
	}
	var p pointer
	for ; count > 0 && d.err == nil; count-- {
		p = n.parsePointer(d, p.first)
		if keep {
			n.pointers = append(n.pointers, p)
		}
	}
	return n
}

// skipTop checks a top, and returns it still encoded, with its span.
func skipTop(d *decoder, kind treeKind) (string, int64) {
	mark := d.rest
	span := parseTop(d, kind, false).span
	return d.since(mark), span
}

// openTop decodes a top that skipTop has accepted. "" gives an empty tree.
func openTop(top string, kind treeKind) node {
	if top == "" {
		return node{kind: kind}
	}
	return parseTop(&decoder{rest: top}, kind, true)
}
