package merkle

import (
	"slices"
	"strings"
)

// A Path leads from the top of a tree, which is nil, to an entry. Paths share
// their beginnings, so that a deep tree costs no more than a shallow one.
type Path struct {
	parent *Path
	name   string
	depth  int
}

func (p *Path) child(name string) *Path {
	if p == nil {
		return &Path{nil, name, 1}
	}
	return &Path{p, name, p.depth + 1}
}

// tooDeep reports whether a directory at p is past [MaxDepth].
func (p *Path) tooDeep() bool { return p != nil && p.depth > MaxDepth }

// String returns p in the form of io/fs, where the top is ".".
func (p *Path) String() string {
	if p == nil {
		return "."
	}
	names := make([]string, 0, p.depth)
	for ; p != nil; p = p.parent {
		names = append(names, p.name)
	}
	slices.Reverse(names)
	return strings.Join(names, "/")
}
