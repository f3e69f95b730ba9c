package fs_test

import (
	"errors"
	"fmt"
	iofs "io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/cooperative-fs/cfs/fs"
)

// smallBudget has room for some 300 files or 80 directories.
const smallBudget = 32 << 10

func (s *store) mountSmall(t *testing.T) string {
	t.Helper()
	dir := scratch(t)
	m, err := fs.Mount(s.open(t, fs.Options{}), dir, fs.WithNameBudget(smallBudget))
	check(t, err)
	t.Cleanup(func() { check(t, m.Detach()) })
	return dir
}

// numbered returns a tree of n small files, named by a format.
func numbered(t *testing.T, n int, format string) string {
	dir := scratch(t)
	for i := range n {
		write(t, dir, fmt.Sprintf(format, i), fmt.Append(nil, i))
	}
	return dir
}

func TestMountWalksTreeBeyondItsBudget(t *testing.T) {
	needFUSE(t)
	for _, format := range []string{"flat/%d", "%d/file"} {
		dir := numbered(t, 800, format)
		sameTree(t, publish(t, dir).mountSmall(t), dir)
	}
}

// The kernel prunes no directory that has an absent name or a hard link. They must
// go all the same, but a directory in use must keep its path.
func TestMountPrunesAroundDirectoriesInUse(t *testing.T) {
	needFUSE(t)
	const dirs, inUse = 400, 5
	dir := numbered(t, dirs, "%d/file")
	for i := range dirs {
		check(t, os.Link(dir+"/0/file", fmt.Sprintf("%s/%d/link", dir, i)))
	}
	for name, want := range map[string]error{"absent": iofs.ErrNotExist, "link": nil} {
		mnt := publish(t, dir).mountSmall(t)
		var held []*os.File
		for i := range inUse {
			f, err := os.Open(fmt.Sprint(mnt, "/", i))
			check(t, err)
			defer f.Close()
			held = append(held, f)
		}
		for i := range dirs {
			if _, err := os.Lstat(fmt.Sprintf("%s/%d/%s", mnt, i, name)); !errors.Is(err, want) {
				t.Fatalf("%s in directory %d: %v", name, i, err)
			}
		}
		for _, f := range held {
			path, err := os.Readlink(fmt.Sprint("/proc/self/fd/", f.Fd()))
			check(t, err)
			if kernelPrunes(t) && strings.HasSuffix(path, "(deleted)") {
				t.Errorf("after looking for %s, an open directory is at %s", name, path)
			}
		}
	}
}

func kernelPrunes(t *testing.T) bool {
	var system unix.Utsname
	check(t, unix.Uname(&system))
	var major, minor int
	_, err := fmt.Sscanf(unix.ByteSliceToString(system.Release[:]), "%d.%d", &major, &minor)
	check(t, err)
	return major > 6 || major == 6 && minor >= 18
}

func TestMountRefusesOnlyWhileAllIsInUse(t *testing.T) {
	needFUSE(t)
	const dirs = 300
	dir := numbered(t, dirs, "%d/file")
	mnt := publish(t, dir).mountSmall(t)
	var held []int
	var err error
	for i := 0; i < dirs && err == nil; i++ {
		var fd int
		fd, err = unix.Open(fmt.Sprintf("%s/%d/file", mnt, i), unix.O_RDONLY|unix.O_CLOEXEC, 0)
		if err == nil {
			held = append(held, fd)
		}
	}
	for _, fd := range held {
		check(t, unix.Close(fd))
	}
	wantError(t, "opening every file", err, unix.EIO)
	for err != nil { // each refusal has paused, and has woken the pruner
		_, err = os.Lstat(fmt.Sprintf("%s/%d/file", mnt, dirs-1))
	}
}

// smallDisk mounts a file system of 2 MiB and 200 inodes.
func smallDisk(t *testing.T) string {
	dir := t.TempDir()
	if err := unix.Mount("tmpfs", dir, "tmpfs", 0, "size=2m,nr_inodes=200"); err != nil {
		t.Skipf("cannot mount a small disk: %v", err)
	}
	t.Cleanup(func() { check(t, unix.Unmount(dir, unix.MNT_DETACH)) })
	return dir
}

func TestExtractRefusesOnlyWhatCannotFit(t *testing.T) {
	dir := numbered(t, 250, "many/%d")
	for i := range 3 {
		write(t, dir, fmt.Sprint("large/", i), random(1, 1<<20))
	}
	write(t, dir, "brim", random(3, 2<<20-8192)) // it would be stopped near its end
	write(t, dir, "fits/data", random(2, 1<<20))
	for i := range 8 {
		check(t, os.Link(dir+"/fits/data", fmt.Sprint(dir, "/fits/link", i)))
	}
	write(t, dir, "fits/sparse", []byte("x"))
	check(t, os.Truncate(dir+"/fits/sparse", 16<<20))
	fsys, disk := publish(t, dir).open(t, fs.Options{}), smallDisk(t)
	dest := filepath.Join(disk, "copy")

	for _, name := range []string{".", "many", "large", "brim"} {
		err := fsys.Extract(t.Context(), name, dest, fs.ExtractOptions{})
		wantError(t, name, err, unix.ENOSPC)
		equal(t, "refused at once: "+err.Error(), strings.Contains(err.Error(), "nothing was written"), true)
		equal(t, "names on the disk", len(describe(t, disk)), 1)
	}
	check(t, fsys.Extract(t.Context(), "fits", dest, fs.ExtractOptions{}))
	sameTree(t, dest, dir+"/fits")
}

func TestExtractStopsShortOfFullDisk(t *testing.T) {
	fsys, disk := publish(t, numbered(t, 190, "%d")).open(t, fs.Options{}), smallDisk(t)
	write(t, disk, "ballast", make([]byte, 3<<19)) // the sizes still fit, but not a page for each
	err := fsys.Extract(t.Context(), ".", disk+"/copy", fs.ExtractOptions{})
	wantError(t, "the copy", err, unix.ENOSPC)
	equal(t, "stopped by itself: "+err.Error(), strings.Contains(err.Error(), "nearly full"), true)
}
