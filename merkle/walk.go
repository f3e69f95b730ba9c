package merkle

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

var errTooDeep = fmt.Errorf("more than %d directories deep", MaxDepth)

// A directory is an open directory of the tree being built. All access is
// relative to its descriptor, so paths may be of any length, and a directory
// swapped for a link cannot lead outside the tree.
type directory struct {
	parent *directory
	name   string
	depth  int
	file   *os.File
	fd     int
	stat   stat

	// The walker sets these, and then they are the assembler's.
	entry  Entry
	writer treeWriter
}

// O_DIRECTORY fails on a FIFO before it could block.
const dirFlags = unix.O_RDONLY | unix.O_DIRECTORY

func openTopDirectory(path string) (*directory, error) {
	dir, err := openDirectory(unix.AT_FDCWD, path, dirFlags)
	if err != nil {
		return nil, &fs.PathError{Op: "open directory", Path: path, Err: err}
	}
	return dir, nil
}

func openDirectory(at int, name string, flags int) (*directory, error) {
	fd, err := openAt(at, name, flags)
	if err != nil {
		return nil, err
	}
	st, err := statFile(fd)
	if err != nil {
		unix.Close(fd)
		return nil, err
	}
	return &directory{file: os.NewFile(uintptr(fd), name), fd: fd, stat: st}, nil
}

// open opens a subdirectory, unless f withholds it.
func (d *directory) open(name string, f *filter) (*directory, error) {
	if d.depth == MaxDepth {
		return nil, errTooDeep
	}
	sub, err := openDirectory(d.fd, name, dirFlags|unix.O_NOFOLLOW)
	if errors.Is(err, unix.ENOTDIR) || errors.Is(err, unix.ELOOP) {
		return nil, errChanged
	} else if err != nil {
		return nil, err
	}
	if f.withholds(sub.stat.id) {
		sub.close()
		return nil, errPrivate
	}
	sub.parent, sub.name, sub.depth = d, name, d.depth+1
	return sub, nil
}

func (d *directory) close() { d.file.Close() }

// segments returns the path from the top to name.
func (d *directory) segments(name string) []string {
	path := make([]string, d.depth+1)
	path[d.depth] = name
	for ; d.depth > 0; d = d.parent {
		path[d.depth-1] = d.name
	}
	return path
}

func (d *directory) path(name string) string { return strings.Join(d.segments(name), "/") }

// each calls visit for every name that f does not exclude, in no order.
func (d *directory) each(ctx context.Context, f *filter, visit func(name string, isDir bool)) error {
	for ctx.Err() == nil {
		batch, err := d.file.ReadDir(1024)
		for _, e := range batch {
			if !f.excludes(d, e.Name(), e.IsDir()) {
				visit(e.Name(), e.IsDir())
			}
		}
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
	}
	return ctx.Err()
}

func (d *directory) add(e Entry) {
	d.writer.addEntry(e)
	d.entry.Size++
	if e.IsDir() {
		d.entry.Links++
	}
}

func (d *directory) finish() Entry {
	d.entry.content = d.writer.finish()
	return d.entry
}

// A walker turns directories into steps. It does no work for each file but
// to sort its name, so that it keeps many workers busy.
type walker struct {
	*builder
	toRead, toAssemble chan *step
}

// walk queues all beneath dir and then dir's end, at which the assembler
// closes it. If it fails it has queued nothing.
func (w walker) walk(ctx context.Context, dir *directory) error {
	var files, subdirs []string
	err := dir.each(ctx, w.filter, func(name string, isDir bool) {
		switch {
		case w.filter.isMount(dir, name):
			w.omit(dir, name, errMount)
		case !validName(name):
			w.omit(dir, name, fmt.Errorf("the name is longer than %d bytes", MaxName))
		case isDir:
			subdirs = append(subdirs, name)
		default:
			files = append(files, name)
		}
	})
	if err != nil {
		return err
	}
	// A name that is replaced during the listing can be in it twice.
	slices.Sort(files)
	slices.Sort(subdirs)
	files, subdirs = slices.Compact(files), slices.Compact(subdirs)

	dir.entry = dir.stat.entry()
	dir.entry.Name = dir.name
	dir.writer = treeWriter{kind: dirTree, sealer: w.sealer, emit: w.uploader.put}
	dir.entry.xattrs, err = w.writeXattrs(dir.fd, w.uploader.put)
	if err != nil {
		return err
	}

	for _, name := range subdirs {
		before, twice := slices.BinarySearch(files, name)
		w.queue(dir, files[:before])
		files = files[before:]
		if twice {
			files = files[1:]
		}
		if err := w.walkSubdir(ctx, dir, name); err != nil && ctx.Err() == nil {
			w.omit(dir, name, err)
		}
	}
	w.queue(dir, files)
	w.toAssemble <- &step{dir: dir}
	return nil
}

func (w walker) walkSubdir(ctx context.Context, dir *directory, name string) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	sub, err := dir.open(name, w.filter)
	if err != nil {
		return err
	}
	err = w.walk(ctx, sub)
	if err != nil {
		sub.close()
	}
	return err
}

func (w walker) queue(dir *directory, files []string) {
	for names := range slices.Chunk(files, batchNames) {
		s := &step{dir: dir, names: names, done: make(chan struct{})}
		w.toAssemble <- s
		w.toRead <- s
	}
}
