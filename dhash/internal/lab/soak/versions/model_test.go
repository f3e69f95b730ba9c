package versions

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/cooperative-fs/cfs/merkle"
)

const (
	// fileBytes is the size of a tree's shared file. Its own file is longer by its ID.
	fileBytes = 1500
	// sharedTag is moved from version to version. Any other tag is given once.
	sharedTag = "stable"
)

// A model is what the publishers have been told. A command that was refused may
// or may not have taken effect, so it adds no obligation and ends those that it would have.
type model struct {
	trees  []*tree // by ID
	tags   []*tag
	shared [2][]byte // each tree has one of these, so that gc must spare what others use
}

// A tree is the content of a version. The join of a fork may change a version's
// number, so the model goes by content.
type tree struct {
	id           int
	files        map[string][]byte
	acknowledged bool
	forgotten    bool // somebody asked for that
}

// A tag is a name that was acknowledged for a tree.
type tag struct {
	name  string
	tree  *tree
	moved bool // somebody who saw it there gave the name to another version
}

func (r *run) newTree() *tree {
	shared := &r.shared[r.Random.IntN(len(r.shared))]
	if *shared == nil {
		*shared = r.Bytes(fileBytes)
	}
	id := len(r.trees)
	t := &tree{id: id, files: map[string][]byte{"shared": *shared, "own": r.Bytes(fileBytes + id)}}
	r.trees = append(r.trees, t)
	return t
}

// treeOf tells a root's tree by its size, which takes no block. It is nil for a stranger.
func (m *model) treeOf(root merkle.Root) *tree {
	if id := root.Totals.Bytes - 2*fileBytes; 0 <= id && id < int64(len(m.trees)) {
		return m.trees[id]
	}
	return nil
}

// move notes that somebody who sees l is about to give a name to a version.
func (m *model) move(l *log, name string) {
	for _, t := range m.tags {
		if t.name == name && slices.Contains(l.tagsOf(t.tree), name) {
			t.moved = true
		}
	}
}

// check says what l lacks. The loser of a tag that two branches gave keeps it with a suffix.
func (m *model) check(l *log) error {
	listed := slices.Collect(maps.Values(l.trees))
	for _, t := range m.trees {
		if t.acknowledged && !t.forgotten && !slices.Contains(listed, t) {
			return fmt.Errorf("version lost: tree %d is not in the log %v", t.id, l)
		}
	}
	for _, t := range m.tags {
		names := func(name string) bool {
			return name == t.name || t.name == sharedTag && strings.HasPrefix(name, t.name)
		}
		if !t.moved && !t.tree.forgotten && !slices.ContainsFunc(l.tagsOf(t.tree), names) {
			return fmt.Errorf("tag lost: %s does not name tree %d in the log %v", t.name, t.tree.id, l)
		}
	}
	return nil
}
