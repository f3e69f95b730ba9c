package fs_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	iofs "io/fs"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"testing/fstest"
	"time"

	"pgregory.net/rapid"

	"github.com/cooperative-fs/cfs/fs"
	"github.com/cooperative-fs/cfs/internal/test/bubble"
)

func TestConformsToFS(t *testing.T) {
	// TestFS reads a few bytes at a time. Five blocks are enough to need an index block.
	dir := sample(t)
	write(t, dir, "sub/deep/large", random(2, 33_000))
	fsys := publish(t, dir).open(t, fs.Options{})
	check(t, fstest.TestFS(fsys, "empty", "hello", "void", "sub/up", "sub/blocks", "sub/deep/large"))
}

func TestLinksAreFollowedOnlyWithinTheTree(t *testing.T) {
	dir := sample(t)
	for name, target := range map[string]string{
		"dir": "sub/deep", "back": "dir/../up", "dangling": "nothing", "loop": "loop",
		"absolute": filepath.Join(dir, "hello"), "out": "../" + filepath.Base(dir) + "/hello",
	} {
		check(t, os.Symlink(target, filepath.Join(dir, name)))
	}
	fsys := publish(t, dir).open(t, fs.Options{})
	for name, want := range map[string]error{
		"back": nil, "dir/large": nil, "loop": syscall.ELOOP, "hello/x": syscall.ENOTDIR, "sub": syscall.EISDIR,
		"dangling": iofs.ErrNotExist, "absolute": iofs.ErrNotExist, "out": iofs.ErrNotExist, "../x": iofs.ErrInvalid,
	} {
		_, err := iofs.ReadFile(fsys, name)
		wantError(t, name, err, want)
	}
}

func TestOnlyRawOpensNamesThatAreNotText(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, "\xff", nil)
	fsys := publish(t, dir).open(t, fs.Options{})
	_, err := fsys.Stat("\xff")
	wantError(t, "stat", err, iofs.ErrInvalid)
	_, err = fsys.Raw().Stat("\xff")
	check(t, err)
}

// contents draws a file of noise, text and zeros, cut anywhere.
func contents(t *rapid.T) (data []byte) {
	for range rapid.IntRange(0, 4).Draw(t, "runs") {
		size := rapid.SampledFrom([]int{1, 256, 8191, 8192, 8193, 70_000, 300_000}).Draw(t, "size")
		switch kind := rapid.IntRange(0, 3).Draw(t, "kind"); kind {
		case 0:
			data = append(data, make([]byte, size)...)
		case 1:
			data = append(data, bytes.Repeat([]byte("some text\n"), size)[:size]...)
		default:
			data = append(data, random(kind+len(data), size)...)
		}
	}
	return data
}

func TestRandomReads(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		data, dir := contents(t), scratch(t)
		write(t, dir, "file", data)
		opened, err := publish(t, dir).open(t, fs.Options{}).Open("file")
		check(t, err)
		type file interface {
			io.ReadSeeker
			io.ReaderAt
			io.WriterTo
		}
		readAt := rapid.Custom(func(t *rapid.T) func(file, []byte) (int, error) {
			off := rapid.Int64Range(0, int64(len(data))+10).Draw(t, "offset")
			return rapid.SampledFrom([]func(file, []byte) (int, error){
				func(f file, p []byte) (int, error) { return f.ReadAt(p, off) },
				func(f file, p []byte) (int, error) { return io.ReadFull(f, p) },
				func(f file, p []byte) (int, error) {
					_, _ = f.Seek(off, io.SeekStart) // a failure shows in the bytes
					return io.ReadFull(f, p)
				},
			}).Draw(t, "way")
		})
		f, model := opened.(file), bytes.NewReader(data)
		for range 40 {
			read, size := readAt.Draw(t, "read"), rapid.IntRange(1, 200_000).Draw(t, "length")
			got, want := make([]byte, size), make([]byte, size)
			n, err := read(f, got)
			wantN, wantErr := read(model, want)
			equal(t, "error", err, wantErr)
			equal(t, "same bytes", bytes.Equal(got[:n], want[:wantN]), true)
		}
		var got, want bytes.Buffer
		_, err = f.WriteTo(&got)
		check(t, err)
		_, _ = model.WriteTo(&want)
		equal(t, "same rest", bytes.Equal(got.Bytes(), want.Bytes()), true)
	})
}

func TestFailedFetchIsNeitherAbsenceNorRemembered(t *testing.T) {
	s := publish(t, sample(t))
	for _, o := range []outage{failing, frozen} {
		bubble.Test(t, func(t *testing.T) {
			fsys := s.open(t, fs.Options{Timeout: 3 * time.Second})
			s.suffer(o)
			start := time.Now()
			_, err := fsys.Stat("hello")
			equal(t, "wait", time.Since(start), 3*time.Second)
			equal(t, fmt.Sprintf("%v is a failure", err), err != nil && !errors.Is(err, iofs.ErrNotExist), true)
			_, err = fsys.ReadDir(".")
			equal(t, "listing failed", err != nil, true)

			s.suffer(healthy)
			_, err = fsys.Stat("hello")
			check(t, err)
		})
	}
}

func TestShortOutageIsWaitedOut(t *testing.T) {
	s := publish(t, sample(t))
	bubble.Test(t, func(t *testing.T) {
		s.suffer(failing)
		time.AfterFunc(10*time.Second, func() { s.suffer(healthy) })
		_, err := iofs.ReadFile(s.open(t, fs.Options{}), "sub/blocks")
		check(t, err)
	})
}

func TestCloseEndsWaitingReads(t *testing.T) {
	s := publish(t, sample(t))
	bubble.Test(t, func(t *testing.T) {
		s.suffer(frozen)
		fsys, start := s.open(t, fs.Options{}), time.Now()
		time.AfterFunc(time.Second, func() { fsys.Close() })
		_, err := fsys.Stat("hello")
		wantError(t, "stat", err, iofs.ErrClosed)
		equal(t, "wait", time.Since(start), time.Second)
	})
}
