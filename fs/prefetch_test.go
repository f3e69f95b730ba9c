package fs_test

import (
	"fmt"
	"io"
	iofs "io/fs"
	"math/rand/v2"
	"testing"

	"github.com/cooperative-fs/cfs/fs"
)

func atMost[T int | float64](t *testing.T, what string, got, limit T) {
	t.Helper()
	t.Logf("%s: %v", what, got)
	if got > limit {
		t.Errorf("%s: got %v, want at most %v", what, got, limit)
	}
}

// read reads a file's first bytes in steps of the kernel's usual size.
func read(t tester, fsys iofs.FS, name string, bytes int64) {
	f, err := fsys.Open(name)
	check(t, err)
	defer f.Close()
	_, err = io.CopyBuffer(struct{ io.Writer }{io.Discard}, io.LimitReader(f, bytes), make([]byte, 128<<10))
	check(t, err)
}

// walk lists a tree, and reads up to so many bytes of each file.
func walk(t tester, fsys iofs.FS, top string, bytes int64) {
	check(t, iofs.WalkDir(fsys, top, func(name string, e iofs.DirEntry, err error) error {
		if err == nil && bytes > 0 && e.Type().IsRegular() {
			read(t, fsys, name, bytes)
		}
		return err
	}))
}

func TestPrefetchWithinAFile(t *testing.T) {
	const size = 48 << 20
	dir := t.TempDir()
	write(t, dir, "big", random(1, size))
	write(t, dir, "small", random(2, 400_000))
	s := publish(t, dir)

	s.far(t, func(t *testing.T, fsys *fs.FS, l *link) {
		atMost(t, "stalls of a small file", l.stalls(func() { read(t, fsys, "small", size) }), 3)
	})
	s.far(t, func(t *testing.T, fsys *fs.FS, l *link) {
		atMost(t, "stalls of a stream", l.stalls(func() { read(t, fsys, "big", size) }), 8)
	})
	s.far(t, func(t *testing.T, fsys *fs.FS, l *link) {
		atMost(t, "stalls of an extraction", l.stalls(func() {
			check(t, fsys.Extract(t.Context(), "big", t.TempDir(), fs.ExtractOptions{}))
		}), 8)
	})
	for _, head := range []struct{ read, fetched int }{{100, 100 << 10}, {1 << 20, 6 << 20}, {10 << 20, 27 << 20}} {
		s.far(t, func(t *testing.T, fsys *fs.FS, l *link) {
			read(t, fsys, "big", int64(head.read))
			atMost(t, fmt.Sprint("bytes for the first ", head.read), l.settle(), head.fetched)
		})
	}
	s.far(t, func(t *testing.T, fsys *fs.FS, l *link) {
		const reads, block = 200, 8 << 10
		f, err := fsys.Open("big")
		check(t, err)
		rng, indexBlocks := rand.New(rand.NewPCG(1, 1)), size/block/224+2
		atMost(t, "stalls of random reads", l.stalls(func() {
			for range reads {
				_, err := f.(io.ReaderAt).ReadAt(make([]byte, block/2), rng.Int64N(size/block)*block)
				check(t, err)
			}
		}), float64(reads+indexBlocks))
		atMost(t, "bytes of random reads", l.settle(), (reads+indexBlocks)*block)
	})
}

func TestPrefetchAcrossATree(t *testing.T) {
	const dirs, files, size = 216, 4, 10_000
	dir := t.TempDir()
	for i := range dirs * files {
		write(t, dir, fmt.Sprintf("tree/%d/%d/%d/f%d", i/files/36, i/files/6%6, i/files%6, i), random(i, size))
	}
	for i := range 100 {
		write(t, dir, fmt.Sprintf("flat/%02d", i), random(-1-i, size))
	}
	s := publish(t, dir)

	s.far(t, func(t *testing.T, fsys *fs.FS, l *link) {
		atMost(t, "stalls of one file", l.stalls(func() { read(t, fsys, "flat/50", size) }), 3)
		atMost(t, "bytes of one file", l.settle(), 3*size)
	})
	s.far(t, func(t *testing.T, fsys *fs.FS, l *link) {
		atMost(t, "stalls of siblings in any order", l.stalls(func() {
			for _, i := range rand.New(rand.NewPCG(1, 1)).Perm(100) {
				read(t, fsys, fmt.Sprintf("flat/%02d", i), size)
			}
		}), 8)
		atMost(t, "bytes of siblings", l.settle(), 150*size)
	})
	s.far(t, func(t *testing.T, fsys *fs.FS, l *link) {
		atMost(t, "stalls of a listing walk", l.stalls(func() { walk(t, fsys, "tree", 0) }), 8)
		atMost(t, "bytes of a listing walk", l.settle(), dirs*1000)
	})
	s.far(t, func(t *testing.T, fsys *fs.FS, l *link) {
		atMost(t, "stalls of a reading walk", l.stalls(func() { walk(t, fsys, "tree", size) }), 16)
	})
	s.far(t, func(t *testing.T, fsys *fs.FS, l *link) {
		walk(t, fsys, "tree/2", size)
		atMost(t, "bytes of reading a sixth", l.settle(), dirs*files*size/5)
	})
	s.far(t, func(t *testing.T, fsys *fs.FS, l *link) {
		atMost(t, "stalls of an extraction", l.stalls(func() {
			check(t, fsys.Extract(t.Context(), "tree", t.TempDir(), fs.ExtractOptions{}))
		}), 10)
	})
}

func TestOneListingSparesLargeSubdirectories(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, "small/file", nil)
	for i := range 200 {
		write(t, dir, fmt.Sprintf("large/%0200d", i), nil)
	}
	publish(t, dir).far(t, func(t *testing.T, fsys *fs.FS, l *link) {
		_, err := fsys.ReadDir(".")
		check(t, err)
		atMost(t, "bytes", l.settle(), 8<<10)
		atMost(t, "stalls in the small one", l.stalls(func() { read(t, fsys, "small/file", 1) }), 0)
	})
}
