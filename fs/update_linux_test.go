package fs_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cooperative-fs/cfs/fs"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// version adds the present state of dir to the store.
func (s *store) version(t tester, dir string, key keys.Read) merkle.Root {
	t.Helper()
	built, err := merkle.Build(t.Context(), s, dir, merkle.BuildOptions{ReadKey: key})
	check(t, err)
	root, err := built.Root().Unseal(key)
	check(t, err)
	return root
}

func contentOf(t tester, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	check(t, err)
	return string(data)
}

func held(t tester, path string) *os.File {
	t.Helper()
	file, err := os.Open(path)
	check(t, err)
	t.Cleanup(func() { file.Close() })
	return file
}

func TestUpdateChangesOnlyWhatChanged(t *testing.T) {
	needFUSE(t)
	dir := sample(t)
	run(t, `cd "$1"; ln hello sub/twin; ln hello void/triplet`, dir)
	s := publish(t, dir)
	mnt, m := s.mount(t, fs.Options{})
	sameTree(t, mnt, dir)
	wantError(t, "before", unix.Access(mnt+"/sub/new", 0), unix.ENOENT)
	var before, after unix.Stat_t
	check(t, unix.Stat(mnt+"/sub/blocks", &before))
	removed := held(t, mnt+"/void")

	run(t, `cd "$1"; echo more >>hello; echo new >sub/new; rm -r void empty; mkdir empty; chmod 700 sub`, dir)
	check(t, m.Update(s.version(t, dir, keys.Read{})))
	got := s.got.Load()
	equal(t, "unchanged", contentOf(t, mnt+"/sub/blocks"), string(random(1, 20_000)))
	equal(t, "blocks fetched for it", s.got.Load()-got, 0)
	check(t, unix.Stat(mnt+"/sub/blocks", &after))
	equal(t, "its attributes", after, before)
	equal(t, "once absent", contentOf(t, mnt+"/sub/new"), "new\n")
	equal(t, "hard link", contentOf(t, mnt+"/sub/twin"), "hello\nmore\n")
	wantError(t, "in a removed directory", unix.Faccessat(int(removed.Fd()), "triplet", 0, 0), unix.ENOENT)
	sameTree(t, mnt, dir)
	var usage unix.Statfs_t
	check(t, unix.Statfs(mnt, &usage))
	equal(t, "files", int(usage.Files), len(describe(t, dir)))

	write(t, dir, "void/back", nil)
	check(t, m.Update(s.version(t, dir, keys.Read{})))
	sameTree(t, mnt, dir)
}

func TestUpdateToPrivateKeepsOpenFiles(t *testing.T) {
	needFUSE(t)
	dir := sample(t)
	s := publish(t, dir)
	mnt, m := s.mount(t, fs.Options{})
	old := held(t, mnt+"/sub/deep/large")
	write(t, dir, "sub/deep/large", random(3, 150_000))
	check(t, m.Update(s.version(t, dir, keys.ReadFromSeed(keys.Public{}, [32]byte{1}))))
	sameTree(t, mnt, dir)
	data, err := io.ReadAll(old)
	check(t, err)
	equal(t, "the open file is the old one", string(data) == string(random(2, 150_000)), true)
}

func TestListingEndsInItsVersion(t *testing.T) {
	needFUSE(t)
	for _, cached := range []bool{false, true} {
		var dirs [2]string
		for v := range dirs {
			dirs[v] = scratch(t)
			for i := range 300 {
				write(t, dirs[v], fmt.Sprintf("%d-%0100d", v, i), nil)
			}
		}
		s := publish(t, dirs[0])
		mnt, m := s.mount(t, fs.Options{Timeout: 20 * time.Millisecond})
		if cached {
			sameTree(t, mnt, dirs[0])
		}
		listing := held(t, mnt)
		names, err := listing.Readdirnames(10)
		check(t, err)

		next := s.version(t, dirs[1], keys.Read{})
		s.suffer(failing)
		equal(t, "an unreachable version is refused", m.Update(next) != nil, true)
		s.suffer(healthy)
		check(t, unix.Access(mnt+"/"+names[0], 0))

		check(t, m.Update(next))
		sameTree(t, mnt, dirs[1])
		rest, err := listing.Readdirnames(-1)
		check(t, err)
		names = append(names, rest...)
		equal(t, "entries", len(names), 300)
		for i, name := range names {
			equal(t, "entry", name, fmt.Sprintf("0-%0100d", i))
		}
		sameTree(t, mnt, dirs[1])
	}
}

// Once any name has shown a version, no name shows an earlier one.
func TestUpdateIsAtomic(t *testing.T) {
	needFUSE(t)
	const names, versions = 16, 10
	dir := scratch(t)
	name := func(i int) string { return fmt.Sprintf("/%d/%d", i%4, i%names) }
	fill := func(v int) string {
		for i := range names {
			write(t, dir, name(i), []byte(strconv.Itoa(v)))
		}
		return dir
	}
	s := publish(t, fill(0))
	mnt, m := s.mount(t, fs.Options{})
	var newest atomic.Int64
	var readers sync.WaitGroup
	ctx, stop := context.WithCancel(t.Context())
	defer readers.Wait()
	defer stop()
	for r := range 3 {
		readers.Go(func() {
			for i, seen := r, 0; ctx.Err() == nil; i++ {
				seen = max(seen, int(newest.Load()))
				data, err := os.ReadFile(mnt + name(i))
				v, _ := strconv.Atoi(string(data))
				if err != nil || v < seen {
					t.Errorf("%s: read %q, %v after version %d", name(i), data, err, seen)
					return
				}
				seen = v
			}
		})
	}
	for v := 1; v <= versions; v++ {
		check(t, m.Update(s.version(t, fill(v), keys.Read{})))
		newest.Store(int64(v))
	}
	sameTree(t, mnt, dir)
}

func TestRefreshReportsTheOutcome(t *testing.T) {
	needFUSE(t)
	dir, mnt := sample(t), scratch(t)
	s := publish(t, dir)
	hooks := make(chan func() error, 1)
	m, err := fs.Mount(s.open(t, fs.Options{}), mnt, fs.MountOptions{Refresh: func(context.Context) error { return (<-hooks)() }})
	check(t, err)
	t.Cleanup(func() { check(t, m.Detach()) })

	check(t, os.RemoveAll(dir+"/sub/deep"))
	next := s.version(t, dir, keys.Read{})
	hooks <- func() error { return m.Update(next) }
	check(t, fs.Refresh(mnt+"/sub/deep"))
	sameTree(t, mnt, dir)

	hooks <- func() error { return errors.New("no peer answers") }
	fixed, _ := s.mount(t, fs.Options{})
	for path, want := range map[string]string{mnt: "no peer answers", dir: "not in a CFS mount", fixed: "one version", dir + "/x": "no such file"} {
		if err := fs.Refresh(path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
