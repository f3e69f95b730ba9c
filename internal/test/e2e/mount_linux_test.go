package e2e

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cooperative-fs/cfs/internal/test/testbed"
)

// mapVariable turns the test binary into a program that maps the named file.
// The tests cannot do that themselves: a page fault would hold up the garbage
// collector, and with it the tap that the page must come through.
const mapVariable = "E2E_MAP_FILE"

func printMappedSum(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	mapped, err := unix.Mmap(int(file.Fd()), 0, int(info.Size()), unix.PROT_READ, unix.MAP_SHARED)
	if err != nil {
		return err
	}
	_, err = fmt.Printf("%x", sha256.Sum256(mapped))
	return err
}

func TestProgramsRunFromASlowMount(t *testing.T) {
	w := newWorld(t)
	data := noise(t.Name(), mib+1)
	source, home := w.tree(files{"script": "#!/bin/sh\necho ran \"$1\"\n", "data": data}), w.bed.Home()
	w.sh(`chmod +x "$1/script"; cp "$2" "$1/program"`, source, w.bed.Publish)
	key := w.publish(home, source)
	dir := w.mount(w.tappedRing(home, &tap{delay: 30 * time.Millisecond}).Reader(), key).Dir

	equal(w, "the script's output", w.sh(`"$1/script" well`, dir), "ran well\n")
	equal(w, "the program's output", w.sh(`"$1/program" --help`, dir), w.sh(`"$1/program" --help`, source))
	self, err := os.Executable()
	w.must(err)
	equal(w, "the mapped file's sum", w.sh(mapVariable+`="$1/data" "$2"`, dir, self), fmt.Sprintf("%x", sha256.Sum256([]byte(data))))
}

func TestWritesToAMountAreRefused(t *testing.T) {
	w := newWorld(t)
	dir := w.roundTrip(w.tree(files{"file": "x", "directory/": ""}))
	file, fresh := dir+"/file", dir+"/fresh"
	for call, err := range map[string]error{
		"write":    os.WriteFile(file, nil, 0o644),
		"create":   os.WriteFile(fresh, nil, 0o644),
		"truncate": os.Truncate(file, 0),
		"mkdir":    os.Mkdir(fresh, 0o755),
		"unlink":   unix.Unlink(file),
		"rmdir":    unix.Rmdir(dir + "/directory"),
		"rename":   os.Rename(file, fresh),
		"link":     os.Link(file, fresh),
		"symlink":  os.Symlink("file", fresh),
		"mkfifo":   unix.Mkfifo(fresh, 0o644),
		"chmod":    os.Chmod(file, 0o600),
		"chown":    os.Chown(file, os.Geteuid(), os.Getegid()),
		"utimes":   os.Chtimes(file, time.Now(), time.Now()),
		"setxattr": unix.Setxattr(file, "user.a", []byte("b"), 0),
	} {
		if !errors.Is(err, unix.EROFS) {
			t.Errorf("%s: got %v, want EROFS", call, err)
		}
	}
}

func TestSpaceOfAMountAddsUp(t *testing.T) {
	w := newWorld(t)
	dir := w.roundTrip(w.tree(files{"a": noise("a", mib), "sub/b": noise("b", mib)}))
	for _, script := range []string{`du -sk "$1" | cut -f1`, `df -k --output=used "$1" | tail -1`} {
		kib, err := strconv.Atoi(strings.TrimSpace(w.sh(script, dir)))
		w.must(err)
		if kib < 2048 || kib > 2048+64 {
			t.Errorf("%s: %d KiB for two files of 1 MiB", script, kib)
		}
	}
}

func TestMountRunsInTheBackground(t *testing.T) {
	w := newWorld(t)
	w.needFUSE()
	source, dir, home := w.goSource("sort"), w.tree(nil), w.bed.Home()
	w.cfs(home, "mount", w.publish(home, source), dir, "--daemon")
	w.same(source, dir)
	w.cfs(home, "unmount", dir)
	w.notMounted(dir)
}

func TestSignalFreesABusyMount(t *testing.T) {
	w := newWorld(t)
	home := w.bed.Home()
	key := w.publish(home, w.tree(files{"file": "x"}))
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM} {
		mount := w.mount(home, key)
		w.open(mount.Dir + "/file")
		mount.Signal(signal)
		w.must(mount.Succeed())
		w.notMounted(mount.Dir)
	}
}

func (w world) notMounted(dir string) {
	w.Helper()
	mounts, err := testbed.Mounts()
	w.must(err)
	if mounts[dir] != nil {
		w.Errorf("%s is still mounted", dir)
	}
}

// asNobody runs its arguments but the first, an empty directory, as user 65534.
// Desktops let everyone open /dev/fuse, and machines without udev do not, so it
// runs in namespaces with a device node of their own. There it lets go of its
// copies of other tests' mounts, which would keep those alive.
const asNobody = `
umount --all --lazy --no-canonicalize --types fuse.cfs || true
mount -t tmpfs tmpfs "$1"
mknod -m 666 "$1/fuse" c 10 229
mount --bind "$1/fuse" /dev/fuse
shift
setpriv --reuid=65534 --regid=65534 --clear-groups "$@"`

func TestOrdinaryUserCanMount(t *testing.T) {
	w := newWorld(t)
	w.needFUSE()
	if !isRoot() {
		t.Skip("only root can change user; the other tests already mount as an ordinary one")
	}
	source, dir := w.tree(files{"sub/file": noise(t.Name(), 5*block)}), w.tree(nil)
	w.must(os.Chown(dir, 65534, 65534))
	const session = `
		cd "$1"; export HOME="$1"; unset XDG_CONFIG_HOME XDG_DATA_HOME XDG_CACHE_HOME
		mkdir mnt
		key=$("$4" "$2")
		PATH=/nowhere "$3" mount "$key" mnt --daemon 2>&1 && exit 1
		"$3" mount "$key" mnt --daemon
		diff -r "$2" mnt
		stat -c 'owner %u:%g' mnt/sub/file
		grep " $1/mnt " /proc/mounts
		"$3" unmount mnt
		rmdir mnt`
	output, err := w.bed.Run("unshare", "--mount", "--propagation=private", "--pid", "--kill-child", "--mount-proc",
		"sh", "-ec", asNobody, "sh", w.tree(nil),
		"sh", "-ec", session, "sh", dir, source, w.bed.CFS, w.bed.Publish)
	w.must(err)
	w.mentions(output, "install the fuse3 package", "owner 65534:65534", "ro,nosuid,nodev")
}
