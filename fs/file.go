package fs

import (
	"context"
	"io"
	"io/fs"
	"path"
	"sync/atomic"
	"syscall"

	"github.com/cooperative-fs/cfs/fs/internal/inode"
	"github.com/cooperative-fs/cfs/fs/internal/tree"
)

// bufferSize is what a smaller Read fetches, to save it a round trip each time.
const bufferSize = 64 << 10

// A handle is what open files and directories have in common.
type handle struct {
	tree   *tree.Tree
	node   *inode.Node
	name   string // as given to Open
	closed atomic.Bool
}

func (h *handle) check(op string) error {
	if h.closed.Load() {
		return pathError(op, h.name, fs.ErrClosed)
	}
	return nil
}

func (h *handle) Stat() (fs.FileInfo, error) {
	if err := h.check("stat"); err != nil {
		return nil, err
	}
	return &info{path.Base(h.name), h.node.Entry}, nil
}

func (h *handle) Close() error {
	if h.closed.Swap(true) {
		return pathError("close", h.name, fs.ErrClosed)
	}
	return nil
}

// A file is an open regular file. Only ReadAt is safe for concurrent use.
type file struct {
	handle
	offset int64
	buffer []byte // the bytes from start on
	start  int64
}

func (f *file) ReadAt(p []byte, off int64) (int, error) {
	if err := f.check("read"); err != nil {
		return 0, err
	}
	if off < 0 {
		return 0, pathError("read", f.name, fs.ErrInvalid)
	}
	n, err := f.tree.ReadAt(context.Background(), f.node, p, off)
	if err == io.EOF { //nolint:errorlint // a wrapped EOF is a failure, not the end
		return n, io.EOF
	}
	return n, pathError("read", f.name, err)
}

func (f *file) Read(p []byte) (n int, err error) {
	if err := f.check("read"); err != nil || len(p) == 0 {
		return 0, err
	}
	switch rest := f.node.Size - f.offset; {
	case rest <= 0:
		return 0, io.EOF
	case f.start <= f.offset && f.offset-f.start < int64(len(f.buffer)):
		n = copy(p, f.buffer[f.offset-f.start:])
	case int64(len(p)) >= min(rest, bufferSize):
		n, err = f.ReadAt(p[:min(int64(len(p)), rest)], f.offset)
	default:
		err = f.refill()
		if err == nil {
			n = copy(p, f.buffer[f.offset-f.start:])
		}
	}
	f.offset += int64(n)
	return n, err
}

// refill reads the part of the file around its offset into the buffer.
func (f *file) refill() error {
	if f.buffer == nil {
		f.buffer = make([]byte, min(f.node.Size, bufferSize))
	}
	f.start = f.offset - f.offset%bufferSize
	n, err := f.ReadAt(f.buffer[:min(f.node.Size-f.start, bufferSize)], f.start)
	f.buffer = f.buffer[:n]
	return err
}

func (f *file) Seek(offset int64, whence int) (int64, error) {
	if err := f.check("seek"); err != nil {
		return 0, err
	}
	switch whence {
	case io.SeekStart:
	case io.SeekCurrent:
		offset += f.offset
	case io.SeekEnd:
		offset += f.node.Size
	default:
		return 0, pathError("seek", f.name, fs.ErrInvalid)
	}
	if offset < 0 {
		return 0, pathError("seek", f.name, fs.ErrInvalid)
	}
	f.offset = offset
	return offset, nil
}

func (f *file) WriteTo(w io.Writer) (int64, error) {
	size := min(max(f.node.Size-f.offset, 1), tree.ChunkSize)
	// The wrappers hide WriteTo, and a ReadFrom that would use a smaller buffer.
	return io.CopyBuffer(struct{ io.Writer }{w}, struct{ io.Reader }{f}, make([]byte, size))
}

// A dir is an open directory. It is not safe for concurrent use.
type dir struct {
	handle
	fetched int64 // entries
	pending []fs.DirEntry
}

func (d *dir) Read([]byte) (int, error) { return 0, pathError("read", d.name, syscall.EISDIR) }

func (d *dir) ReadDir(count int) ([]fs.DirEntry, error) {
	if err := d.check("readdir"); err != nil {
		return nil, err
	}
	for d.fetched < d.node.Size && (count <= 0 || len(d.pending) < count) {
		entries, err := d.tree.ReadDir(context.Background(), d.node, d.fetched)
		if err != nil {
			return nil, pathError("readdir", d.name, err)
		}
		for _, e := range entries {
			d.pending = append(d.pending, fs.FileInfoToDirEntry(&info{e.Name, e}))
		}
		d.fetched += int64(len(entries))
	}
	n := len(d.pending)
	if count > 0 {
		n = min(n, count)
		if n == 0 {
			return nil, io.EOF
		}
	}
	list := d.pending[:n:n]
	d.pending = d.pending[n:]
	return list, nil
}
