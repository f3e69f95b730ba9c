package fs_test

import (
	"context"
	iofs "io/fs"
	"os"
	"path/filepath"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/cooperative-fs/cfs/fs"
)

func TestExtractKeepsEverything(t *testing.T) {
	dir, dest := awkward(t), filepath.Join(t.TempDir(), "copy")
	s := publish(t, dir)
	var last fs.Progress
	check(t, s.open(t, fs.Options{}).Extract(t.Context(), ".", dest, fs.ExtractOptions{Progress: func(p fs.Progress) { last = p }}))
	sameTree(t, dest, dir)
	wantHole(t, dest)
	equal(t, "files reported", last.Files, s.root.Totals.Files+s.root.Totals.Symlinks)
}

func TestExtractRandomTrees(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		dir, dest := randomTree(t), scratch(t)
		check(t, publish(t, dir).open(t, fs.Options{}).Extract(t.Context(), ".", dest, fs.ExtractOptions{}))
		sameTree(t, dest, dir)
	})
}

func TestExtractOneFile(t *testing.T) {
	dir, dest := sample(t), t.TempDir()
	fsys := publish(t, dir).open(t, fs.Options{})
	for _, name := range []string{"sub/blocks", "sub/up", "empty"} {
		check(t, fsys.Extract(t.Context(), name, dest, fs.ExtractOptions{}))
		sameTree(t, filepath.Join(dest, filepath.Base(name)), filepath.Join(dir, name))
	}
	check(t, fsys.Extract(t.Context(), "hello", filepath.Join(dest, "renamed"), fs.ExtractOptions{}))
	sameTree(t, filepath.Join(dest, "renamed"), filepath.Join(dir, "hello"))
	wantError(t, "missing name", fsys.Extract(t.Context(), "nothing", dest, fs.ExtractOptions{}), iofs.ErrNotExist)
}

func TestExtractReplacesAndFollowsNothing(t *testing.T) {
	fsys := publish(t, sample(t)).open(t, fs.Options{})

	dest := t.TempDir()
	write(t, dest, "hello", []byte("mine"))
	wantError(t, "taken name", fsys.Extract(t.Context(), ".", dest, fs.ExtractOptions{}), iofs.ErrExist)
	kept, err := os.ReadFile(filepath.Join(dest, "hello"))
	check(t, err)
	equal(t, "contents", string(kept), "mine")

	dest, elsewhere := t.TempDir(), t.TempDir()
	check(t, os.Symlink(elsewhere, filepath.Join(dest, "sub")))
	wantError(t, "link in the way", fsys.Extract(t.Context(), ".", dest, fs.ExtractOptions{}), iofs.ErrExist)
	equal(t, "names behind the link", len(describe(t, elsewhere)), 1)
}

func TestInterruptedExtractLeavesNoPartialFile(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, "large", random(1, 3<<20))
	for _, cancelled := range []bool{true, false} {
		s, dest := publish(t, dir), t.TempDir()
		ctx, cancel := context.WithCancel(t.Context())
		err := s.open(t, fs.Options{Timeout: 200 * time.Millisecond}).Extract(ctx, ".", dest, fs.ExtractOptions{Progress: func(fs.Progress) {
			if cancelled {
				cancel()
			} else {
				s.suffer(failing)
			}
		}})
		cancel()
		equal(t, "failed", err != nil, true)
		equal(t, "names left", len(describe(t, dest)), 1)
	}
}
