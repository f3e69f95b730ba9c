package fs

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"strings"
	"syscall"

	"github.com/cooperative-fs/cfs/fs/internal/inode"
	"github.com/cooperative-fs/cfs/merkle"
)

// maxLinks is how many symbolic links one path may pass through, as on Linux.
const maxLinks = 40

var errOutside = fmt.Errorf("%w: a symbolic link leads out of the tree", fs.ErrNotExist)

// A lastLink says what to do if a path ends in a symbolic link.
type lastLink bool

const (
	followLast lastLink = true
	keepLast   lastLink = false
)

// resolve finds the node at name.
func (fsys *FS) resolve(ctx context.Context, name string, last lastLink) (*inode.Node, error) {
	checked := name
	if fsys.raw {
		checked = strings.ToValidUTF8(name, "?")
	}
	if !fs.ValidPath(checked) {
		return nil, fs.ErrInvalid
	}

	n, links := fsys.tree.Root, 0
	for rest := strings.Split(name, "/"); len(rest) > 0; {
		next, err := fsys.step(ctx, n, rest[0])
		if err != nil {
			return nil, err
		}
		rest = rest[1:]
		if next.Mode.Type() != fs.ModeSymlink || len(rest) == 0 && last == keepLast {
			n = next
			continue
		}
		links++
		if links > maxLinks {
			return nil, syscall.ELOOP
		}
		target, err := fsys.tree.Readlink(ctx, next)
		if err != nil {
			return nil, err
		}
		if path.IsAbs(target) {
			return nil, errOutside
		}
		rest = append(strings.Split(target, "/"), rest...)
	}
	return n, nil
}

// step goes from dir by one element of a path or of a link's target.
func (fsys *FS) step(ctx context.Context, dir *inode.Node, element string) (*inode.Node, error) {
	switch {
	case !dir.IsDir():
		return nil, syscall.ENOTDIR
	case element == "" || element == ".":
		return dir, nil
	case element == ".." && dir.Parent == nil:
		return nil, errOutside
	case element == "..":
		return dir.Parent, nil
	}
	n, err := fsys.tree.Lookup(ctx, dir, element)
	if errors.Is(err, merkle.ErrNoEntry) {
		return nil, syscall.ENOENT
	}
	return n, err
}
