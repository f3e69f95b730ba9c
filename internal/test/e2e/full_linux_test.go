package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/cooperative-fs/cfs/internal/test/testbed"
)

// exhaust leaves a small disk with no byte and no inode free.
func (w world) exhaust(dir string) {
	w.Helper()
	w.must(unix.Mount("", dir, "", unix.MS_REMOUNT, "nr_inodes=200"))
	w.fillDisk(dir)
	for i := 0; os.WriteFile(fmt.Sprint(dir, "/empty", i), nil, 0o600) == nil; i++ {
		continue
	}
}

// twoVersions publishes 2 MB, and then half of it, so that what only the first
// version has lies between what both have.
func (w world) twoVersions(home *testbed.Home) (key, source string) {
	content := files{}
	for i := range 20 {
		content[fmt.Sprint("file", i)] = noise(fmt.Sprint(i), 100<<10)
	}
	source = w.tree(content)
	key = w.publish(home, source)
	w.sh(`rm "$1"/file*[13579]`, source)
	w.publish(home, source)
	return key, source
}

// frees checks that a forget and a collection free a third of some stores.
func (w world) frees(home *testbed.Home, stores []*testbed.Home, forget ...string) {
	w.Helper()
	before := w.segmentBytes(stores...)
	w.cfs(home, append([]string{"forget"}, forget...)...)
	w.collect(home, "--grace", "0")
	if after := w.segmentBytes(stores...); after > before*2/3 {
		w.Errorf("the segments went from %d to %d bytes", before, after)
	}
}

func TestForgetAndGCWorkOnAFullHome(t *testing.T) {
	for _, reserved := range []bool{true, false} {
		t.Run(fmt.Sprint("reserve=", reserved), func(t *testing.T) {
			w := newWorld(t)
			home := w.bed.Home()
			w.smallDisk(home.Dir, 8*mib)
			key, source := w.twoVersions(home)
			if reserved {
				w.exhaust(home.Dir)
			} else {
				w.sh(`rm -r "$1"/reserve "$1"/store/reserve-*`, home.Dir)
				w.fillDisk(home.Dir)
			}
			w.frees(home, []*testbed.Home{home}, key+"@1")
			w.same(source, w.get(home, key))
		})
	}
}

func TestForgetAndGCWorkOnARingOfFullDisks(t *testing.T) {
	w := newWorld(t)
	ring := w.ring(0)
	var homes []*testbed.Home
	for i := range 3 {
		homes = append(homes, w.bed.Home())
		w.smallDisk(homes[i].Dir, 8*mib)
		w.addNode(ring, testbed.NodeOptions{Home: homes[i]})
	}
	w.must(ring.Wait(3))
	publisher := homes[0] // whose commands go through its node
	key, source := w.twoVersions(publisher)
	w.cfs(publisher, "tag", key, "kept") // so that a history is left to store
	w.publish(publisher, w.tree(files{"other": noise("other", block)}))
	w.must(ring.Nodes[2].Stop())
	for _, home := range homes {
		w.exhaust(home.Dir)
	}
	w.must(ring.Nodes[2].Restart())
	w.must(ring.Wait(3))
	w.frees(publisher, homes, key, "--keep", "1")
	w.same(source, w.get(ring.Reader(), key))
}

func TestForgetFreesAStoreBeyondItsCapacity(t *testing.T) {
	w := newWorld(t)
	home := w.bed.Home()
	key, source := w.twoVersions(home)
	w.cfs(home, "tag", key, "kept") // so that a history is left to store
	w.write(home.Dir, files{"config": "capacity = 1MiB"})
	w.refused(exitFailed, "out of space", home.Argv(w.bed.CFS, "tag", key, "refused"))
	w.frees(home, []*testbed.Home{home}, key+"@1")
	w.same(source, w.get(home, key))
}

func TestDeletedSegmentsAreReportedAndRepaired(t *testing.T) {
	w := newWorld(t)
	ring := w.grow(w.ring(0), 3, prompt...)
	w.publish(w.publisher(ring), w.noisyTree("1M"))
	home := ring.Nodes[2].Home
	before := w.segmentBytes(home)
	segments, err := filepath.Glob(home.Dir + "/store/*.seg")
	w.must(err)
	for _, segment := range segments {
		w.must(os.Remove(segment))
	}
	w.must(w.bed.Until(func() error {
		if now := w.segmentBytes(home); now < before/2 {
			return fmt.Errorf("%d of %d bytes are back", now, before)
		}
		return nil
	}))
	w.mentions(w.cfs(home, "node", "status"), "missing or damaged")
}
