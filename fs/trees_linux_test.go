package fs_test

import (
	"crypto/sha256"
	"fmt"
	"io"
	iofs "io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
	"pgregory.net/rapid"
)

const holeSize = 5 << 30

// awkward returns a tree with everything that a copy tends to lose.
func awkward(t tester) string {
	dir := sample(t)
	at := func(name string) string { return filepath.Join(dir, name) }
	const block = 8192
	for _, size := range []int{0, 1, 256, 257, block - 1, block, block + 1, 4 * block, 4*block + 1, 224*block - 1, 224*block + 1} {
		write(t, dir, fmt.Sprint("sizes/", size), random(size, size))
	}
	for _, name := range []string{"\xfe", "\xff", "a\nb", strings.Repeat("n", 255), "\u00e9", "e\u0301", "a", "A"} {
		write(t, dir, "names/"+name, []byte(name))
	}
	for i, target := range []string{"nothing", "/", "link2", strings.Repeat("x/", 2047) + "x"} {
		check(t, os.Symlink(target, at(fmt.Sprint("link", i))))
	}
	for i, when := range []unix.Timespec{{Sec: -315619200, Nsec: 1}, {Sec: -2, Nsec: 5e8}, {}, {Sec: 1 << 31, Nsec: 7}, {Sec: 10413792000, Nsec: 999999999}} {
		name := fmt.Sprint("times/", i)
		write(t, dir, name, nil)
		check(t, unix.UtimesNano(at(name), []unix.Timespec{when, when}))
	}
	modes := []uint32{0o400, 0o1777, 0o2755, 0o4755}
	if os.Geteuid() == 0 {
		modes = append(modes, 0)
	}
	for _, mode := range modes {
		name := fmt.Sprintf("modes/%o", mode)
		write(t, dir, name, []byte("x"))
		check(t, unix.Chmod(at(name), mode))
	}
	check(t, unix.Chmod(at("void"), 0o1555))
	check(t, unix.Setxattr(at("hello"), "user.empty", nil, 0))
	check(t, unix.Setxattr(at("hello"), "user.long", random(3, 1000), 0))
	check(t, unix.Setxattr(at("sub"), "user.dir", []byte("d"), 0))
	for _, name := range []string{"a/a/a/f", "twin1/d/f", "twin2/d/f"} {
		write(t, dir, name, []byte("same"))
	}
	check(t, os.Link(at("sub/blocks"), at("sub/second")))
	check(t, os.Link(at("sub/blocks"), at("twin1/third")))

	sparse, err := os.Create(at("sparse"))
	check(t, err)
	defer sparse.Close()
	_, err = sparse.WriteAt([]byte{1}, holeSize)
	check(t, err)
	return dir
}

// randomTree draws a tree of files, directories and both kinds of link.
func randomTree(t *rapid.T) string {
	dirs, files := []string{scratch(t)}, []string(nil)
	for i := range rapid.IntRange(0, 25).Draw(t, "names") {
		name := rapid.StringMatching(`[a-cA é.-]{0,8}`).Draw(t, "name") + fmt.Sprint("_", i)
		path := filepath.Join(rapid.SampledFrom(dirs).Draw(t, "parent"), name)
		switch kind := rapid.IntRange(0, 4).Draw(t, "kind"); {
		case kind == 0:
			check(t, os.Mkdir(path, 0o700|iofs.FileMode(rapid.IntRange(0, 0o77).Draw(t, "mode"))))
			dirs = append(dirs, path)
		case kind == 1:
			check(t, os.Symlink(rapid.StringMatching(`[a./]{1,300}`).Draw(t, "target"), path))
		case kind == 2 && len(files) > 0:
			check(t, os.Link(rapid.SampledFrom(files).Draw(t, "file"), path))
		default:
			check(t, os.WriteFile(path, contents(t), 0o400|iofs.FileMode(rapid.IntRange(0, 0o377).Draw(t, "mode"))))
			files = append(files, path)
		}
	}
	return dirs[0]
}

// sameTree fails unless two directories agree in all that is published.
func sameTree(t tester, gotDir, wantDir string) {
	t.Helper()
	got, want := describe(t, gotDir), describe(t, wantDir)
	for i := range min(len(got), len(want)) {
		equal(t, "entry", got[i], want[i])
	}
	equal(t, "entries", len(got), len(want))
}

// describe returns a line for each name. It shows an inode as its first name.
func describe(t tester, dir string) (lines []string) {
	first := map[uint64]string{}
	check(t, filepath.WalkDir(dir, func(path string, e iofs.DirEntry, err error) error {
		check(t, err)
		var stat unix.Stat_t
		check(t, unix.Lstat(path, &stat))
		name := strings.TrimPrefix(path, dir)
		if _, seen := first[stat.Ino]; !seen {
			first[stat.Ino] = name
		}
		line := fmt.Sprintf("%q inode %q %v mode %o time %v", name, first[stat.Ino], e.Type(), stat.Mode, stat.Mtim)
		switch e.Type() {
		case iofs.ModeDir:
			line += xattrs(t, path)
		case iofs.ModeSymlink:
			target, err := os.Readlink(path)
			check(t, err)
			line += fmt.Sprintf(" size %d to %q", stat.Size, target)
		default:
			line += fmt.Sprintf(" size %d links %d sum %x%s", stat.Size, stat.Nlink, digest(t, path, stat.Size), xattrs(t, path))
		}
		lines = append(lines, line)
		return nil
	}))
	return lines
}

// digest hashes a file, or the end of a huge one.
func digest(t tester, path string, size int64) []byte {
	f, err := os.Open(path)
	check(t, err)
	defer f.Close()
	sum := sha256.New()
	_, err = io.Copy(sum, io.NewSectionReader(f, max(0, size-8<<20), 16<<20))
	check(t, err)
	return sum.Sum(nil)
}

func xattrs(t tester, path string) (text string) {
	buf := make([]byte, 4096)
	n, err := unix.Listxattr(path, buf)
	check(t, err)
	for _, name := range slices.Sorted(strings.SplitSeq(string(buf[:n]), "\x00")) {
		if strings.HasPrefix(name, "user.") {
			n, err := unix.Getxattr(path, name, buf)
			check(t, err)
			text += fmt.Sprintf(" %s=%x", name, buf[:n])
		}
	}
	return text
}

// wantHole fails unless the awkward tree in dir has kept its hole.
func wantHole(t tester, dir string) {
	t.Helper()
	f, err := os.Open(filepath.Join(dir, "sparse"))
	check(t, err)
	defer f.Close()
	data, err := f.Seek(0, unix.SEEK_DATA)
	check(t, err)
	equal(t, "first data", data, holeSize)
	var stat unix.Stat_t
	check(t, unix.Stat(f.Name(), &stat))
	equal(t, "takes little room", stat.Blocks < 1000, true)
}
