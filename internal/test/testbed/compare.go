package testbed

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// Compare returns the first difference between two trees in anything that a
// publish keeps: names, types, modes, mtimes, sizes, bytes, link targets, user
// attributes, and which names are hard links to one file.
func Compare(want, got string) error {
	c := comparison{want: want, got: got, wantNames: firstNames{}, gotNames: firstNames{}}
	return c.compare(".")
}

// A comparison holds the state of one walk over two trees that should be equal.
type comparison struct {
	want, got           string
	wantNames, gotNames firstNames
}

// metadata is the part of a name's description that must be equal.
type metadata struct {
	Mode          string
	Seconds, Nano int64
	Size          int64
	Links         uint64
	FirstName     string
	Target        string
	Xattrs        string

	kind fs.FileMode
}

// firstNames maps each inode to the first name under which it was seen.
type firstNames map[uint64]string

func (c comparison) compare(name string) error {
	want, errWant := describe(c.want, name, c.wantNames)
	got, errGot := describe(c.got, name, c.gotNames)
	if err := errors.Join(errWant, errGot); err != nil {
		return err
	}
	switch {
	case want != got:
		return fmt.Errorf("%q: metadata is\n%+v, want\n%+v", name, got, want)
	case want.kind.IsRegular():
		return compareBytes(filepath.Join(c.want, name), filepath.Join(c.got, name), want.Size)
	case want.kind.IsDir():
		return c.compareChildren(name)
	}
	return nil
}

func (c comparison) compareChildren(dir string) error {
	want, errWant := os.ReadDir(filepath.Join(c.want, dir))
	got, errGot := os.ReadDir(filepath.Join(c.got, dir))
	if err := errors.Join(errWant, errGot); err != nil {
		return err
	}
	for i, entry := range want {
		if i == len(got) || got[i].Name() != entry.Name() || got[i].Type() != entry.Type() {
			return fmt.Errorf("%q: lists %q, want %q", dir, got[i:min(i+1, len(got))], entry)
		}
		if err := c.compare(filepath.Join(dir, entry.Name())); err != nil {
			return err
		}
	}
	if len(got) > len(want) {
		return fmt.Errorf("%q: also lists %q", dir, got[len(want)])
	}
	return nil
}

func describe(root, name string, seen firstNames) (metadata, error) {
	path := filepath.Join(root, name)
	var stat unix.Stat_t
	err := unix.Lstat(path, &stat)
	if err != nil {
		return metadata{}, &fs.PathError{Op: "lstat", Path: path, Err: err}
	}
	if seen[stat.Ino] == "" {
		seen[stat.Ino] = name
	}
	m := metadata{Mode: fmt.Sprintf("%#o", stat.Mode), FirstName: seen[stat.Ino]}
	m.Seconds, m.Nano = stat.Mtim.Unix()
	if stat.Mode&unix.S_IFMT == unix.S_IFDIR {
		// A directory's size and link count are its file system's business.
		m.kind = fs.ModeDir
	} else {
		m.Size, m.Links = stat.Size, uint64(stat.Nlink) //nolint:unconvert // Narrower on some systems.
	}
	switch stat.Mode & unix.S_IFMT {
	case unix.S_IFREG, unix.S_IFDIR:
		m.Xattrs, err = userXattrs(path)
	case unix.S_IFLNK:
		m.kind = fs.ModeSymlink
		m.Target, err = os.Readlink(path)
	default:
		m.kind = fs.ModeIrregular
	}
	return m, err
}

func userXattrs(path string) (string, error) {
	list, err := sized(func(b []byte) (int, error) { return unix.Llistxattr(path, b) })
	if err != nil && !errors.Is(err, unix.ENOTSUP) {
		return "", &fs.PathError{Op: "listxattr", Path: path, Err: err}
	}
	var all strings.Builder
	for _, name := range slices.Sorted(strings.SplitSeq(string(list), "\x00")) {
		if !strings.HasPrefix(name, "user.") {
			continue
		}
		value, err := sized(func(b []byte) (int, error) { return unix.Lgetxattr(path, name, b) })
		if err != nil {
			return "", &fs.PathError{Op: "getxattr " + name, Path: path, Err: err}
		}
		fmt.Fprintf(&all, "%q=%q ", name, value)
	}
	return all.String(), nil
}

// sized makes a call that, given no buffer, returns the size it needs.
func sized(call func([]byte) (int, error)) ([]byte, error) {
	size, err := call(nil)
	if err != nil || size == 0 {
		return nil, err
	}
	b := make([]byte, size)
	size, err = call(b)
	if err != nil {
		return nil, err
	}
	return b[:size], nil
}

// compareBytes reads both files, except where both have a hole.
func compareBytes(wantPath, gotPath string, size int64) error {
	want, err := os.Open(wantPath)
	if err != nil {
		return err
	}
	defer want.Close()
	got, err := os.Open(gotPath)
	if err != nil {
		return err
	}
	defer got.Close()

	// One byte more than the size, to see the end of the file.
	chunk := min(size+1, 1<<20)
	a, b := make([]byte, chunk), make([]byte, chunk)
	for offset := int64(0); offset <= size; offset += chunk {
		if next := nextData(want, offset, size); next > offset {
			offset = min(next, nextData(got, offset, size))
		}
		n, errWant := want.ReadAt(a, offset)
		m, errGot := got.ReadAt(b, offset)
		for _, err := range []error{errWant, errGot} {
			if err != nil && !errors.Is(err, io.EOF) {
				return err
			}
		}
		if !bytes.Equal(a[:n], b[:m]) {
			return fmt.Errorf("%q: bytes differ between %d and %d", gotPath, offset, offset+chunk)
		}
	}
	return nil
}

func nextData(file *os.File, offset, size int64) int64 {
	next, err := file.Seek(offset, unix.SEEK_DATA)
	switch {
	case errors.Is(err, unix.ENXIO):
		return size
	case err != nil:
		return offset
	}
	return next
}
