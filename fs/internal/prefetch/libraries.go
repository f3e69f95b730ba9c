package prefetch

import (
	"context"
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/cooperative-fs/cfs/fs/internal/inode"
	"github.com/cooperative-fs/cfs/merkle"
)

// A fileReader reads the few blocks of a file that other guesses depend on.
type fileReader struct {
	ctx    context.Context
	reader *merkle.Reader
	entry  merkle.Entry
}

func (f fileReader) ReadAt(p []byte, off int64) (int, error) {
	return f.reader.ReadAt(f.ctx, f.entry, p, off)
}

// findLibraries returns the files of the tree that a loader would probably take
// for the libraries that an ELF file in dir needs. After the file's own search
// path it tries dir, and then the usual directories, where others were found.
func findLibraries(ctx context.Context, reader *merkle.Reader, dir *inode.Node, l linkage, usual []*inode.Node) (found []*inode.Node) {
	var dirs []*inode.Node
	for _, name := range l.search {
		if n := follow(ctx, reader, dir, name); n != nil && n.IsDir() {
			dirs = append(dirs, n)
		}
	}
	dirs = slices.Concat(dirs, []*inode.Node{dir}, usual)
	for _, name := range l.needed {
		for _, dir := range dirs {
			if n := follow(ctx, reader, dir, name); n != nil && n.Mode.IsRegular() {
				found = append(found, n)
				break
			}
		}
	}
	return found
}

// follow returns what a relative path leads to from n, through symbolic links.
// It returns nil if that is nothing, outside the tree, or more than maxSteps away.
func follow(ctx context.Context, reader *merkle.Reader, n *inode.Node, name string) *inode.Node {
	rest := strings.Split(name, "/")
	for steps := 0; len(rest) > 0; steps++ {
		if n == nil || !n.IsDir() || n.TooDeep() || path.IsAbs(name) || steps == maxSteps {
			return nil
		}
		element := rest[0]
		rest = rest[1:]
		switch element {
		case "", ".":
			continue
		case "..":
			n = n.Parent
			continue
		}
		e, err := reader.Lookup(ctx, n.Entry, element)
		if err != nil {
			return nil
		}
		if e.Mode.Type() != fs.ModeSymlink {
			n = n.Child(e)
			continue
		}
		name, err = reader.Readlink(ctx, e)
		if err != nil {
			return nil
		}
		rest = append(strings.Split(name, "/"), rest...)
	}
	return n
}
