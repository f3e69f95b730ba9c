package cache

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// indexMagic reads "cfscach1" on a little-endian machine. Words are in the
	// machine's order, so an index from the other kind is simply unsound.
	indexMagic = 0x3168636163736663
	bucketSize = int64(unsafe.Sizeof(bucket{}))
	tempPrefix = indexName + ".new-"
)

// indexSize returns the size of a new index for a cache of cacheSize bytes.
func indexSize(cacheSize int64) int64 {
	size := max(cacheSize/indexShare, min(cacheSize/smallIndexShare, smallIndexBytes))
	return min(size, maxIndexBytes) / bucketSize * bucketSize
}

// ensureIndex opens the index at path, after putting a new one there if it is
// missing, unsound or, given resize, far from the right size.
func ensureIndex(path string, cacheSize int64, resize bool) (*index, error) {
	size := indexSize(cacheSize)
	old, err := openIndex(path, true)
	if err == nil {
		if !resize || size/2 <= old.size() && old.size() <= cacheSize/maxIndexShare {
			return old, nil
		}
		defer old.close()
	}
	installErr := installIndex(path, size, old, !errors.Is(err, fs.ErrNotExist))
	// Whether or not that worked, another process may have left a good one.
	x, err := openIndex(path, true)
	if err != nil && installErr != nil {
		return nil, installErr
	}
	return x, err
}

// installIndex builds an index aside, with the contents of old if there is one,
// and moves it to path. Nobody ever maps a file that is half made.
func installIndex(path string, size int64, old *index, replace bool) error {
	file, err := os.CreateTemp(filepath.Dir(path), tempPrefix)
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	if err := allocate(file, size); err != nil {
		file.Close()
		return fmt.Errorf("allocate %s: %w", path, err)
	}
	x, err := mapIndex(file, true)
	if err != nil {
		return err
	}
	defer x.close()
	err = guard(func() {
		x.header.magic.Store(indexMagic)
		x.header.size.Store(size)
	})
	if err == nil && old != nil {
		err = x.inherit(old)
	}
	if err != nil {
		return err
	}
	if !replace {
		// Of processes that start together the first wins, where links exist.
		if err := os.Link(file.Name(), path); errors.Is(err, fs.ErrExist) {
			return nil
		}
	}
	defer removeLeftovers(filepath.Dir(path))
	return os.Rename(file.Name(), path)
}

// removeLeftovers deletes the indexes of processes that died building them.
func removeLeftovers(dir string) {
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), tempPrefix) {
			os.Remove(filepath.Join(dir, entry.Name()))
		}
	}
}

func openIndex(path string, writable bool) (*index, error) {
	flag := os.O_RDONLY
	if writable {
		flag = os.O_RDWR
	}
	file, err := os.OpenFile(path, flag, 0)
	if err != nil {
		return nil, err
	}
	x, err := mapIndex(file, writable)
	if err == nil && !x.sound() {
		x.close()
		return nil, fmt.Errorf("%s has a damaged header", path)
	}
	return x, err
}

// mapIndex takes over file, and closes it if it fails.
func mapIndex(file *os.File, writable bool) (_ *index, err error) {
	defer func() {
		if err != nil {
			file.Close()
		}
	}()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	size := info.Size()
	if size < 2*bucketSize || size > maxIndexBytes {
		return nil, fmt.Errorf("%s has an impossible size", file.Name())
	}
	protection := unix.PROT_READ
	if writable {
		protection |= unix.PROT_WRITE
	}
	mapping, err := unix.Mmap(int(file.Fd()), 0, int(size), protection, unix.MAP_SHARED)
	if err != nil {
		return nil, fmt.Errorf("map %s: %w", file.Name(), err)
	}
	start := unsafe.Pointer(&mapping[0])
	buckets := unsafe.Slice((*bucket)(start), size/bucketSize)
	return &index{file, writable, mapping, (*header)(start), buckets[1:]}, nil
}

func (x *index) size() int64 { return int64(len(x.mapping)) }

// sound reports whether the file still has its header and its full length.
func (x *index) sound() (ok bool) {
	if info, err := x.file.Stat(); err != nil || info.Size() != x.size() {
		return false
	}
	_ = guard(func() { ok = x.header.magic.Load() == indexMagic && x.header.size.Load() == x.size() })
	return ok
}

func (x *index) close() {
	_ = unix.Munmap(x.mapping) // fails only for what is not a mapping
	x.file.Close()
}
