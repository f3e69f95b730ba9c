package e2e

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cooperative-fs/cfs/internal/test/testbed"
)

func TestNamesAreKeptByteForByte(t *testing.T) {
	w := newWorld(t)
	contents := files{}
	for _, name := range []string{"\xfe", "\xff", "new\nline", strings.Repeat("n", 255), "caf\u00e9", "cafe\u0301", "a", "A", " ", "-", `back\slash`} {
		contents[name] = name
		contents["directories/"+name+"/"+name] = name
	}
	source := w.tree(contents)
	w.must(os.Symlink(strings.Repeat("t/\xff", 1365), source+"/link of 4095 bytes"))
	w.roundTrip(source)
}

func TestModificationTimesAreKept(t *testing.T) {
	w := newWorld(t)
	source := w.tree(nil)
	for i, when := range []time.Time{
		time.Date(1960, 2, 29, 1, 2, 3, 123456789, time.UTC),
		time.Unix(-2, 500_000_000),
		time.Unix(0, 0),
		time.Unix(1<<31, 1),
		time.Date(2300, 1, 1, 0, 0, 0, 999999999, time.UTC),
	} {
		n := fmt.Sprint(i)
		w.write(source, files{"file" + n: n, "directory" + n + "/": ""})
		w.must(os.Symlink(n, source+"/link"+n))
		for _, kind := range []string{"/file", "/directory", "/link"} {
			w.setTime(source+kind+n, when)
		}
		if kept := w.lstat(source + "/file" + n).Mtim; !time.Unix(kept.Unix()).Equal(when) {
			t.Logf("the source's file system cannot hold %v", when)
		}
	}
	w.roundTrip(source)
}

func TestModesAreKeptAndGrantNoPrivilege(t *testing.T) {
	w := newWorld(t)
	source := w.tree(files{"file": "x", "directory/": ""})
	modes := []uint32{0o1777, 0o2755, 0o4755, 0o500}
	if isRoot() { // Nobody else can read mode 0, or give a file away.
		modes = append(modes, 0)
		w.must(os.Chown(source+"/file", 1234, 1234))
	}
	for _, mode := range modes {
		name := fmt.Sprintf("%04o", mode)
		w.write(source, files{name: name, name + ".d/": ""})
		w.must(unix.Chmod(source+"/"+name, mode))
		w.must(unix.Chmod(source+"/"+name+".d", mode))
	}
	for _, path := range []string{source, source + "/file", source + "/directory"} {
		for name, value := range map[string]string{"user.text": "value", "user.empty": "", "user.\xff": noise(path, 2000)} {
			w.must(unix.Setxattr(path, name, []byte(value), 0))
		}
	}

	dir := w.roundTrip(source)
	stat := w.lstat(dir + "/file")
	equal(w, "owner", int(stat.Uid), os.Geteuid())
	equal(w, "group", int(stat.Gid), os.Getegid())
	mounts, err := testbed.Mounts()
	w.must(err)
	for _, option := range []string{"ro", "nosuid", "nodev"} {
		if !slices.Contains(mounts[dir], option) {
			t.Errorf("the mount's options %q lack %s", mounts[dir], option)
		}
	}
}

func TestSymlinksKeepTheirTargets(t *testing.T) {
	w := newWorld(t)
	outside, source := w.tree(files{"secret": "not to be published"}), w.tree(nil)
	for name, target := range map[string]string{
		"dangling": "nowhere", "absolute": outside, "absolute file": outside + "/secret",
		"self": "self", "ping": "pong", "pong": "ping", "here": ".", "up": "..",
	} {
		w.must(os.Symlink(target, source+"/"+name))
	}
	w.roundTrip(source)
}

func TestHardLinksShareAnInode(t *testing.T) {
	w := newWorld(t)
	content := noise(t.Name(), 3*block)
	source := w.tree(files{"a/one": content, "b/lookalike": content})
	w.must(os.Link(source+"/a/one", source+"/a/two"))
	w.must(os.Link(source+"/a/one", source+"/b/three"))

	dir := w.roundTrip(source)
	equal(w, "links", w.lstat(dir+"/b/three").Nlink, 3)
	equal(w, "inode", w.lstat(dir+"/b/three").Ino, w.lstat(dir+"/a/one").Ino)
	for _, script := range []string{`cp -a "$1/." "$2"`, `tar -C "$1" --format=posix -c . | tar -C "$2" -xp`} {
		copied := w.tree(nil)
		w.sh(script, dir, copied)
		w.same(source, copied)
	}
}

func TestIdenticalSubtreesStayDistinct(t *testing.T) {
	w := newWorld(t)
	source := w.tree(files{"a/a/a/": "", "left/sub/file": "same", "right/sub/file": "same", "empty/": "", "vacant/": ""})
	w.sh(`find "$1" -exec touch -d @1000000000 {} +`, source)

	inodes := strings.Fields(w.sh(`find "$1" -printf '%i\n'`, w.roundTrip(source)))
	slices.Sort(inodes)
	equal(w, "names found", len(inodes), 12)
	equal(w, "distinct inodes", len(slices.Compact(inodes)), 12)
}
