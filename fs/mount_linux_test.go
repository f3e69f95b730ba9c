package fs_test

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"
	"pgregory.net/rapid"

	"github.com/cooperative-fs/cfs/fs"
)

// needFUSE skips the test where nothing can be mounted, except in CI.
func needFUSE(t testing.TB) {
	t.Helper()
	dir := t.TempDir()
	m, err := fs.Mount(publish(t, dir).open(t, fs.Options{}), dir, fs.MountOptions{})
	if err != nil && os.Getenv("CI") != "true" {
		t.Skipf("FUSE is unavailable: %v", err)
	}
	check(t, err)
	check(t, m.Detach())
}

func (s *store) mount(t tester, opts fs.Options) (string, *fs.Mounted) {
	t.Helper()
	dir := scratch(t)
	m, err := fs.Mount(s.open(t, opts), dir, fs.MountOptions{})
	check(t, err)
	t.Cleanup(func() { check(t, m.Detach()) })
	return dir, m
}

// shell prepares a script with arguments. Only such a child may enter the mount
// or run its programs: this process stands still between fork and exec.
func shell(t tester, script string, args ...string) *exec.Cmd {
	return exec.CommandContext(t.Context(), "sh", append([]string{"-ec", script, "sh"}, args...)...)
}

func run(t tester, script string, args ...string) string {
	t.Helper()
	output, err := shell(t, script, args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", script, err, output)
	}
	return string(output)
}

func TestMountKeepsEverything(t *testing.T) {
	needFUSE(t)
	dir := awkward(t)
	s := publish(t, dir)
	mnt, _ := s.mount(t, fs.Options{})
	sameTree(t, mnt, dir)
	wantHole(t, mnt)

	dest := filepath.Join(t.TempDir(), "copy")
	run(t, `cp -a "$1" "$2"`, mnt, dest)
	sameTree(t, dest, dir)

	var stat unix.Stat_t
	check(t, unix.Stat(mnt, &stat))
	equal(t, "owner", int(stat.Uid), os.Geteuid())
	var usage unix.Statfs_t
	check(t, unix.Statfs(mnt, &usage))
	const flags = unix.ST_RDONLY | unix.ST_NOSUID | unix.ST_NODEV
	equal(t, "flags", usage.Flags&flags, flags)
	equal(t, "files", int(usage.Files), len(describe(t, dir)))

	wantError(t, "write", os.WriteFile(mnt+"/hello", nil, 0o644), unix.EROFS)
	wantError(t, "remove", os.Remove(mnt+"/hello"), unix.EROFS)
	wantError(t, "absent name", unix.Stat(mnt+"/nothing", &stat), unix.ENOENT)
	wantError(t, "long name", unix.Stat(mnt+"/"+strings.Repeat("n", 256), &stat), unix.ENAMETOOLONG)
	_, err := unix.Getxattr(mnt+"/hello", "user.long", make([]byte, 10))
	wantError(t, "small buffer", err, unix.ERANGE)
}

func TestMountRandomTrees(t *testing.T) {
	needFUSE(t)
	rapid.Check(t, func(t *rapid.T) {
		dir := randomTree(t)
		mnt, _ := publish(t, dir).mount(t, fs.Options{})
		sameTree(t, mnt, dir)
	})
}

func TestHardLinksShareTheKernelsInode(t *testing.T) {
	needFUSE(t)
	dir := sample(t)
	check(t, os.Link(dir+"/sub/blocks", dir+"/other"))
	mnt, _ := publish(t, dir).mount(t, fs.Options{})
	lock := func(name string) error {
		f, err := os.Open(filepath.Join(mnt, name))
		check(t, err)
		t.Cleanup(func() { f.Close() })
		return unix.Flock(int(f.Fd()), unix.LOCK_EX|unix.LOCK_NB)
	}
	check(t, lock("sub/blocks"))
	wantError(t, "lock by another name", lock("other"), unix.EWOULDBLOCK)
}

func TestProgramsRunFromTheMount(t *testing.T) {
	needFUSE(t)
	dir := t.TempDir()
	run(t, `cp /bin/sh "$1/sh"; printf '#!/bin/sh\necho script\n' >"$1/script"; chmod +x "$1/script"`, dir)
	mnt, _ := publish(t, dir).mount(t, fs.Options{})
	equal(t, "output", run(t, `cd "$1"; ./script; ./sh -c 'echo binary'`, mnt), "script\nbinary\n")
}

func TestParallelReaders(t *testing.T) {
	needFUSE(t)
	dir, data := t.TempDir(), random(1, 12<<20)
	write(t, dir, "large", data)
	mnt, _ := publish(t, dir).mount(t, fs.Options{})
	f, err := os.Open(mnt + "/large")
	check(t, err)
	defer f.Close()
	var readers sync.WaitGroup
	for want, off := data, 0; len(want) > 0; want, off = want[1<<20:], off+1<<20 {
		readers.Go(func() {
			got := make([]byte, 1<<20)
			if _, err := f.ReadAt(got, int64(off)); err != nil || !bytes.Equal(got, want[:len(got)]) {
				t.Errorf("wrong bytes at %d: %v", off, err)
			}
		})
	}
	readers.Wait()
}

func TestLargeDirectory(t *testing.T) {
	needFUSE(t)
	dir, want := t.TempDir(), make([]string, 10_000)
	for i := range want {
		want[i] = fmt.Sprintf("%0200d", i)
		check(t, os.WriteFile(filepath.Join(dir, want[i]), nil, 0o644))
	}
	s := publish(t, dir)
	_, err := s.open(t, fs.Options{}).Stat(want[7777])
	check(t, err)
	equal(t, "a cold stat takes a few blocks", s.got.Load() <= 4, true)

	mnt, _ := s.mount(t, fs.Options{})
	f, err := os.Open(mnt)
	check(t, err)
	defer f.Close()
	for _, count := range []int{3000, len(want), len(want)} {
		_, err := f.Seek(0, 0)
		check(t, err)
		got, err := f.Readdirnames(count)
		check(t, err)
		equal(t, "same names", slices.Equal(got, want[:count]), true)
	}
	equal(t, "dots", run(t, `ls -f "$1" | sed -n '1,2p;$='`, mnt), ".\n..\n10002\n")
}

func TestOutageGivesEIOAndPasses(t *testing.T) {
	needFUSE(t)
	for _, o := range []outage{failing, frozen} {
		dir := sample(t)
		s := publish(t, dir)
		s.suffer(o)
		mnt, _ := s.mount(t, fs.Options{Timeout: 100 * time.Millisecond})
		_, err := os.Stat(mnt + "/hello")
		wantError(t, "stat", err, unix.EIO)
		_, err = os.ReadDir(mnt)
		wantError(t, "list", err, unix.EIO)
		check(t, unix.Statfs(mnt, new(unix.Statfs_t)))

		s.suffer(healthy)
		_, err = os.Stat(mnt + "/sub/blocks")
		check(t, err)
		s.suffer(o)
		_, err = os.ReadFile(mnt + "/sub/blocks")
		wantError(t, "read", err, unix.EIO)
		s.suffer(healthy)
		sameTree(t, mnt, dir)
	}
}

func TestWaitingReaderCanBeKilled(t *testing.T) {
	needFUSE(t)
	for _, name := range []string{"sub/blocks", "sub/deep/large"} { // waits for data, and for a name
		s := publish(t, sample(t))
		mnt, m := s.mount(t, fs.Options{Timeout: time.Hour})
		_, err := os.Stat(mnt + "/sub/blocks")
		check(t, err)
		s.suffer(frozen)
		cat := shell(t, `exec cat "$1"`, filepath.Join(mnt, name))
		check(t, cat.Start())
		for s.stalled.Load() == 0 {
			time.Sleep(time.Millisecond)
		}
		check(t, cat.Process.Signal(unix.SIGTERM))
		equal(t, "exit", fmt.Sprint(cat.Wait()), "signal: terminated")
		check(t, m.Unmount())
		m.Wait()
	}
}

func TestBusyMount(t *testing.T) {
	needFUSE(t)
	s := publish(t, sample(t))
	mnt, m := s.mount(t, fs.Options{})
	_, err := fs.Mount(s.open(t, fs.Options{}), mnt, fs.MountOptions{})
	equal(t, "second mount refused", strings.Contains(fmt.Sprint(err), "already mounted"), true)

	f, err := os.Open(mnt + "/hello")
	check(t, err)
	wantError(t, "unmount", m.Unmount(), fs.ErrBusy)
	check(t, f.Close())
	check(t, fs.Unmount(mnt))
	m.Wait()
	check(t, m.Unmount())
}
