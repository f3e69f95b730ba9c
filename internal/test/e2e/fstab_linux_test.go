package e2e

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/cooperative-fs/cfs/keys"
)

// mountHelper returns the program under the name by which mount(8) runs it.
func (w world) mountHelper() string {
	w.Helper()
	link := filepath.Join(w.TempDir(), "mount.cfs")
	w.must(os.Symlink(w.bed.CFS, link))
	return link
}

func TestMountHelperMountsALineOfFstab(t *testing.T) {
	w := newWorld(t)
	w.needFUSE()
	source, dir, home := w.bed.Path("source"), w.bed.Path("mnt"), w.bed.Path("home")
	w.sh(`mkdir "$1" "$2"; echo hello >"$1/file"`, source, dir)
	key := w.sh(`"$1" --home "$2" "$3" 2>/dev/null | tr -d '\n'`, w.bed.Publish, home, source)

	options, want := "rw,noexec,nofail,_netdev,x-systemd.automount,home="+home, "default_permissions"
	if isRoot() {
		options, want = options+",allow_other", "allow_other"
	}
	w.sh(`env -i "$@"`, w.mountHelper(), key+"@1", dir, "-n", "-o", options)
	defer w.sh(`"$1" unmount "$2"`, w.bed.CFS, dir)
	w.same(source, dir)
	w.mentions(w.sh(`grep -F " $1 " /proc/mounts`, dir), key+"@1 ", "ro,nosuid,nodev,noexec", want)
}

func TestMountHelperRefuses(t *testing.T) {
	w := newWorld(t)
	helper, key := w.mountHelper(), keys.NewPrivate().Public().String()
	for _, c := range []struct {
		flag, option, said string
		code               int
	}{
		{"-f", "pear=a:1", `unknown option "pear=a:1"`, 1},
		{"-sf", "pear=a:1", "", 0},
		{"-sf", "timeout=soon", `"soon" is not a duration`, 1},
		{"-f", "home=here", "must start with /", 1},
		{"-f", "remount", "mount it again", 1},
		{"-n", "defaults", "does not exist", 32},
	} {
		p := w.start(helper, key, w.bed.Path("missing"), c.flag, "-o", c.option+",home="+w.bed.Path("home"))
		equal(w, c.option, w.exitCode(p), c.code)
		w.mentions(p.Stderr(), c.said)
	}
}
