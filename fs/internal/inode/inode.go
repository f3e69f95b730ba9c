// Package inode places the entries of a tree: it gives each its parent and its
// inode number.
package inode

import (
	"crypto/sha256"
	"encoding/binary"
	"io/fs"
	"slices"
	"strings"
	"syscall"

	"github.com/cooperative-fs/cfs/merkle"
)

// RootNumber is the inode number of the top of every tree.
const RootNumber = 1

// A Node is an entry at one path. It is immutable.
type Node struct {
	merkle.Entry
	Parent *Node // nil for the root
	// Number depends on the path alone, so it is the same in every mount and
	// version. The names of a hard-linked file share one.
	Number uint64

	depth int
}

// Root returns the node for the top of a tree.
func Root(top merkle.Entry) *Node { return &Node{Entry: top, Number: RootNumber} }

// Child returns the node for an entry of the directory n.
func (n *Node) Child(e merkle.Entry) *Node {
	seed, name := n.Number, e.Name
	if e.LinkID != 0 {
		seed, name = e.LinkID, "" // no path ends in an empty name
	}
	// A weaker hash would let a publisher choose names that collide.
	var buf [8 + merkle.MaxName]byte
	sum := sha256.Sum256(append(binary.BigEndian.AppendUint64(buf[:0], seed), name...))
	number := max(binary.BigEndian.Uint64(sum[:])>>1, RootNumber+1) // some programs take it as signed
	return &Node{Entry: e, Parent: n, Number: number, depth: n.depth + 1}
}

// TooDeep reports whether n is a directory that no reader enters.
func (n *Node) TooDeep() bool { return n.IsDir() && n.depth > merkle.MaxDepth }

// Identity returns n's entry without what differs between the names of one
// hard-linked file.
func (n *Node) Identity() merkle.Entry {
	e := n.Entry
	e.Name, e.Index = "", 0
	return e
}

// Path returns n's path from the root, in the form of io/fs.
func (n *Node) Path() string {
	if n.Parent == nil {
		return "."
	}
	var names []string
	for ; n.Parent != nil; n = n.Parent {
		names = append(names, n.Name)
	}
	slices.Reverse(names)
	return strings.Join(names, "/")
}

// Permissions returns the bits of n's mode that chmod takes.
func (n *Node) Permissions() uint32 {
	bits := uint32(n.Mode.Perm())
	if n.Mode&fs.ModeSetuid != 0 {
		bits |= syscall.S_ISUID
	}
	if n.Mode&fs.ModeSetgid != 0 {
		bits |= syscall.S_ISGID
	}
	if n.Mode&fs.ModeSticky != 0 {
		bits |= syscall.S_ISVTX
	}
	return bits
}

// Contains reports whether other is the directory n or lies beneath it.
func (n *Node) Contains(other *Node) bool { return other.ancestor(n.depth).Number == n.Number }

// Toward returns the child of the directory n that is or holds other, or nil if
// other is not beneath n.
func (n *Node) Toward(other *Node) *Node {
	if other.depth <= n.depth || !n.Contains(other) {
		return nil
	}
	return other.ancestor(n.depth + 1)
}

func (n *Node) ancestor(depth int) *Node {
	for n.depth > depth {
		n = n.Parent
	}
	return n
}

// Common returns the deepest directory that contains the directories a and b.
func Common(a, b *Node) *Node {
	a, b = a.ancestor(b.depth), b.ancestor(a.depth)
	for a.Number != b.Number {
		a, b = a.Parent, b.Parent
	}
	return a
}

// Compare orders nodes as a depth-first walk meets them, a directory before
// its contents. The result is negative if a comes first.
func Compare(a, b *Node) int {
	x, y := a.ancestor(b.depth), b.ancestor(a.depth)
	for x.Parent != nil && x.Parent.Number != y.Parent.Number {
		x, y = x.Parent, y.Parent
	}
	if order := strings.Compare(x.Name, y.Name); order != 0 {
		return order
	}
	return a.depth - b.depth
}
