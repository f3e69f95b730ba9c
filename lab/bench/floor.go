package main

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
	"github.com/klauspost/compress/zstd"
)

// floorBlock is the unit in which the floor is counted, in bytes: a block of CFS.
const floorBlock = 8192

// floor returns the files that work reads in a view of source, and the compressed
// size of the blocks that it touches in them. It uses no code of CFS.
func floor(s *scope, source string, work func(dir string) error) (volume, error) {
	dir, err := s.mountPoint()
	if err != nil {
		return volume{}, err
	}
	seen := &touched{blocks: map[string]map[int64]bool{}}
	root := &watchedNode{LoopbackNode: &fs.LoopbackNode{RootData: &fs.LoopbackRoot{Path: source}}, seen: seen}
	// The kernel is to read ahead nothing, and to ask nothing twice.
	options := fuse.MountOptions{MaxReadAhead: page, DirectMount: true, DisableXAttrs: true}
	server, err := fs.Mount(dir, root, &fs.Options{MountOptions: options, EntryTimeout: new(time.Hour), AttrTimeout: new(time.Hour)})
	if err != nil {
		return volume{}, err
	}
	if err := errors.Join(work(dir), server.Unmount()); err != nil {
		return volume{}, err
	}
	return seen.volume()
}

// touched is a set of blocks. It is safe for concurrent use.
type touched struct {
	mu     sync.Mutex
	blocks map[string]map[int64]bool // the numbers of each file's blocks
}

func (t *touched) add(path string, offset, length int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.blocks[path] == nil {
		t.blocks[path] = map[int64]bool{}
	}
	for block := offset / floorBlock; block*floorBlock < offset+length; block++ {
		t.blocks[path][block] = true
	}
}

// volume compresses each block alone, and counts it as it is where that is less.
func (t *touched) volume() (volume, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	encoder, err := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderCRC(false))
	if err != nil {
		return volume{}, err
	}
	defer encoder.Close()
	total, plain := volume{files: len(t.blocks)}, make([]byte, floorBlock)
	for path, blocks := range t.blocks {
		file, err := os.Open(path)
		if err != nil {
			return volume{}, err
		}
		for block := range blocks {
			n, err := file.ReadAt(plain, block*floorBlock)
			if err != nil && !errors.Is(err, io.EOF) {
				return volume{}, errors.Join(err, file.Close())
			}
			total.bytes += int64(min(n, len(encoder.EncodeAll(plain[:n], nil))))
		}
		file.Close()
	}
	return total, nil
}

// A watchedNode is a file or folder of the source, whose reads are noted.
type watchedNode struct {
	*fs.LoopbackNode
	seen *touched
}

func (n *watchedNode) WrapChild(_ context.Context, child fs.InodeEmbedder) fs.InodeEmbedder {
	return &watchedNode{LoopbackNode: child.(*fs.LoopbackNode), seen: n.seen}
}

// Open does not return the loopback's own handle, which lets the kernel read the source directly.
func (n *watchedNode) Open(context.Context, uint32) (fs.FileHandle, uint32, syscall.Errno) {
	file, err := os.Open(filepath.Join(n.RootData.Path, n.Path(nil)))
	if err != nil {
		return nil, 0, fs.ToErrno(err)
	}
	return &watchedFile{file: file, seen: n.seen}, fuse.FOPEN_KEEP_CACHE, fs.OK
}

type watchedFile struct {
	file *os.File
	seen *touched
}

func (f *watchedFile) Read(_ context.Context, dest []byte, offset int64) (fuse.ReadResult, syscall.Errno) {
	n, err := f.file.ReadAt(dest, offset)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, fs.ToErrno(err)
	}
	f.seen.add(f.file.Name(), offset, int64(n))
	return fuse.ReadResultData(dest[:n]), fs.OK
}

func (f *watchedFile) Release(context.Context) syscall.Errno { return fs.ToErrno(f.file.Close()) }
