package e2e

import (
	"context"
	"errors"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"
)

const exitSkipped = 3

func TestSpecialAndUnreadableFilesAreSkippedAndNamed(t *testing.T) {
	w := newWorld(t)
	source, home := w.tree(files{"ordinary": "kept", "unreadable": "x", "closed/file": "x"}), w.bed.Home()
	w.must(unix.Mkfifo(source+"/fifo", 0o644))
	w.must(unix.Mknod(source+"/socket", unix.S_IFSOCK|0o644, 0))
	w.must(os.Chmod(source+"/unreadable", 0))
	w.must(os.Chmod(source+"/closed", 0))
	skipped := []string{"fifo", "socket", "unreadable", "closed"}
	if isRoot() {
		w.must(unix.Mknod(source+"/zero", unix.S_IFCHR|0o644, int(unix.Mkdev(1, 5))))
		skipped = append(skipped, "zero")
		// Without its capabilities, root is bound by modes like anyone.
		home.Prefix = []string{"setpriv", "--bounding-set=-all", "--inh-caps=-all"}
	}

	key, report, code := w.publishAndReport(home, source)
	equal(w, "exit code", code, exitSkipped)
	for _, name := range skipped {
		w.mentions(report, "skipped "+name+":")
	}
	home.Prefix = nil
	dir := w.mount(home, key).Dir
	equal(w, "listing", w.sh(`ls -A "$1"`, dir), "ordinary\n")
	equal(w, "content", w.read(dir+"/ordinary"), "kept")
}

func TestChangingFilesArePublishedOnlyWithBytesTheyHeld(t *testing.T) {
	w := newWorld(t)
	// At every moment, each file is a prefix of content.
	content := noise(t.Name(), 2*mib)
	source, home := w.tree(files{"grows": content[:mib], "shrinks": content, "still": content}), w.bed.Home()
	grows, err := os.OpenFile(source+"/grows", os.O_WRONLY|os.O_APPEND, 0)
	w.must(err)
	defer grows.Close()
	spare := w.tree(files{"vanishes": content}) + "/vanishes"

	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	var editor errgroup.Group
	editor.Go(func() (err error) {
		here, there := spare, source+"/vanishes"
		for i := 0; i < mib && err == nil && ctx.Err() == nil; i++ {
			_, err = grows.WriteString(content[mib+i:][:1])
			err = errors.Join(err, os.Truncate(source+"/shrinks", int64(2*mib-i)), os.Rename(here, there))
			here, there = there, here
			time.Sleep(100 * time.Microsecond)
		}
		return err
	})
	key, report, code := w.publishAndReport(home, source)
	stop()
	w.must(editor.Wait())
	equal(w, "exit code 3", code == exitSkipped, strings.Contains(report, "skipped "))
	if code != 0 && code != exitSkipped {
		t.Fatalf("exit code %d", code)
	}

	dir := w.mount(home, key).Dir
	w.same(source+"/still", dir+"/still")
	for name, least := range map[string]int{"grows": mib, "shrinks": mib, "vanishes": 2 * mib} {
		info, err := os.Stat(dir + "/" + name)
		if errors.Is(err, os.ErrNotExist) {
			if name != "vanishes" { // which may have been away during the listing
				w.mentions(report, "skipped "+name+":")
			}
			continue
		}
		w.must(err)
		if got := w.read(dir + "/" + name); int64(len(got)) != info.Size() || len(got) < least || !strings.HasPrefix(content, got) {
			t.Errorf("%s has size %d, and %d bytes that it never held", name, info.Size(), len(got))
		}
	}
	w.same(source, w.mount(home, w.publish(home, source)).Dir)
}

func TestEditIsPublishedThoughItsTimeIsRestored(t *testing.T) {
	w := newWorld(t)
	source, ring := w.tree(nil), w.sharedRing()
	publisher := w.publisher(ring)
	for _, version := range []string{"old", "new"} {
		w.write(source, files{"tiny": version, "large": noise(version, 5*block)})
		for _, name := range []string{"/tiny", "/large", "/"} {
			w.setTime(source+name, time.Unix(1e9, 0))
		}
		w.same(source, w.mount(w.reader(ring), w.publish(publisher, source)).Dir)
	}
}

func TestSecretsInsideTheTreeAreNotPublished(t *testing.T) {
	w := newWorld(t)
	source, home := w.tree(files{"public": "x", "mountpoint/": ""}), w.bed.Home()
	home.Dir = source + "/home"
	w.cfs(home, "ring", "init", source+"/ring.key")
	other := w.publish(home, w.tree(files{"mounted": "x"}), "--key", source+"/other.key")
	w.needFUSE()
	_, err := home.MountAt(other, source+"/mountpoint")
	w.must(err)

	key, report, code := w.publishAndReport(home, source, "--key", source+"/own.key")
	equal(w, "exit code", code, 0)
	for _, name := range []string{"home", "ring.key", "other.key", "own.key", "mountpoint"} {
		w.mentions(report, "withheld "+name+":")
	}
	listing := w.sh(`ls -A -I '*.pub' "$1"`, w.mount(home, key).Dir)
	equal(w, "listing", listing, "public\n")
}
