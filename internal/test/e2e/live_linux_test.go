package e2e

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cooperative-fs/cfs/internal/test/testbed"
)

// A live is a directory, and a mount that follows what is published of it.
type live struct {
	world
	source, dir       string
	author, following *testbed.Home
}

func (w world) live(source, refresh string) live {
	w.Helper()
	ring := w.sharedRing()
	l := live{world: w, source: source, author: w.publisher(ring), following: w.reader(ring)}
	l.dir = w.mount(l.following, w.publish(l.author, source), "--refresh", refresh).Dir
	return l
}

// update returns when the mount shows the source as it is now.
func (l live) update() {
	l.Helper()
	l.publish(l.author, l.source)
	l.cfs(l.following, "refresh", l.dir)
}

// meanwhile repeats each probe until stop is called, which runs each once more.
// A probe's error fails the test.
func (w world) meanwhile(probes ...func() error) (stop func()) {
	ctx, cancel := context.WithCancel(w.Context())
	var running sync.WaitGroup
	for _, probe := range probes {
		running.Go(func() {
			for last := false; !last; time.Sleep(time.Millisecond) { // leaves the publisher some CPU
				last = ctx.Err() != nil
				if err := probe(); err != nil {
					w.Error(err)
					return
				}
			}
		})
	}
	return func() { cancel(); running.Wait() }
}

func TestOpenFileKeepsItsVersion(t *testing.T) {
	w := newWorld(t)
	before, after, when := noise("before", mib), noise("after", mib), time.Unix(1e9, 0)
	source := w.tree(files{"file": before})
	w.setTime(source+"/file", when)
	l := w.live(source, "1h")
	old := w.open(l.dir + "/file")
	mapped, err := unix.Mmap(int(old.Fd()), 0, mib, unix.PROT_READ, unix.MAP_SHARED)
	w.must(err)
	defer func() { w.must(unix.Munmap(mapped)) }()
	equal(w, "first mapped byte", mapped[0], before[0])

	w.write(source, files{"file": after})
	w.setTime(source+"/file", when)
	l.update()
	equal(w, "a new handle reads the new bytes", w.read(l.dir+"/file") == after, true)
	equal(w, "the mapping has the old bytes", string(mapped) == before, true)
	content, err := io.ReadAll(old)
	w.must(err)
	equal(w, "the old handle reads the old bytes", string(content) == before, true)
}

func TestMountFollowsANameThatChangesItsType(t *testing.T) {
	w := newWorld(t)
	l := w.live(w.tree(files{"name": "file", "target": ""}), "1h")
	var stat, lstat unix.Stat_t
	defer w.meanwhile(
		func() error { return unix.Stat(l.dir+"/name", &stat) },
		func() error { return unix.Lstat(l.dir+"/name", &lstat) },
	)()
	for range 2 {
		for _, create := range []string{"mkdir -p name/inner", "ln -s target name", "echo file >name"} {
			w.sh(`cd "$1"; rm -r name; `+create, l.source)
			l.update()
			equal(w, "mode after "+create, w.lstat(l.dir+"/name").Mode, w.lstat(l.source+"/name").Mode)
		}
	}
}

func TestChangingLinkReadsAsOneVersionOrTheOther(t *testing.T) {
	w := newWorld(t)
	targets := [2]string{"short", strings.Repeat("long/", 600)}
	source := w.tree(nil)
	w.must(os.Symlink(targets[0], source+"/link"))
	l := w.live(source, "1h")
	probe := func() error {
		target, err := os.Readlink(l.dir + "/link")
		if err == nil && target != targets[0] && target != targets[1] {
			err = fmt.Errorf("a target of neither version: %q", target)
		}
		return err
	}
	defer w.meanwhile(probe, probe)()
	for i := 1; i <= 4; i++ {
		w.sh(`ln -sfn "$1" "$2"`, targets[i%2], source+"/link")
		l.update()
		target, err := os.Readlink(l.dir + "/link")
		w.must(err)
		equal(w, "target", target, targets[i%2])
	}
}

func TestAbsentNameAppearsWithTheNextVersion(t *testing.T) {
	w := newWorld(t)
	l := w.live(w.tree(files{"sub/old": ""}), "1s")
	absent := func() bool { return errors.Is(unix.Access(l.dir+"/sub/new", 0), unix.ENOENT) }
	equal(w, "absent at first", absent(), true)
	w.write(l.source, files{"sub/new": "new"})
	w.publish(l.author, l.source)
	for deadline := time.Now().Add(w.bed.Patience); absent() && time.Now().Before(deadline); {
		time.Sleep(10 * time.Millisecond)
	}
	equal(w, "content", w.read(l.dir+"/sub/new"), "new")
}
