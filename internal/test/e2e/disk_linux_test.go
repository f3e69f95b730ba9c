package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cooperative-fs/cfs/internal/test/testbed"
)

// smallDisk mounts a file system of the given size on dir.
func (w world) smallDisk(dir string, size int) {
	w.Helper()
	w.must(os.MkdirAll(dir, 0o700))
	if err := unix.Mount("tmpfs", dir, "tmpfs", 0, "size="+strconv.Itoa(size)); err != nil {
		w.Skipf("cannot mount a small disk: %v", err)
	}
	w.Cleanup(func() { _ = unix.Unmount(dir, unix.MNT_DETACH) })
}

// fillDisk leaves no room beside the file that it returns.
func (w world) fillDisk(dir string) (ballast string) {
	w.Helper()
	ballast = dir + "/ballast"
	if err := os.WriteFile(ballast, make([]byte, 64*mib), 0o600); err == nil {
		w.Fatal("the disk did not fill")
	}
	return ballast
}

// flip inverts the first byte of text in each file that matches pattern.
func (w world) flip(pattern, text string) {
	w.Helper()
	paths, err := filepath.Glob(pattern)
	w.must(err)
	flipped := 0
	for _, path := range paths {
		if at := strings.Index(w.read(path), text); at >= 0 {
			file, err := os.OpenFile(path, os.O_WRONLY, 0)
			w.must(err)
			_, err = file.WriteAt([]byte{^text[0]}, int64(at))
			w.must(err)
			w.must(file.Close())
			flipped++
		}
	}
	if flipped == 0 {
		w.Fatalf("nothing to damage in %s", pattern)
	}
}

func TestReadsGoOnWhenTheCacheDiskIsFullOrReadOnly(t *testing.T) {
	w := newWorld(t)
	ring, source := w.sharedRing(), w.tree(files{"file": noise(t.Name(), mib)})
	key, reader := w.publish(w.publisher(ring), source), w.reader(ring)
	cache := reader.Dir + "/cache"
	w.smallDisk(cache, 256<<10)
	w.same(source, w.get(reader, key))
	w.must(unix.Mount("", cache, "", unix.MS_REMOUNT|unix.MS_RDONLY, ""))
	w.same(source, w.mount(reader, key).Dir)
}

func TestFlippedBytesOnDiskNeverReachAReader(t *testing.T) {
	w := newWorld(t)
	content := noise(t.Name(), 4*block)
	source, ring := w.tree(files{"file": content}), w.grow(w.ring(0), 2, append(prompt, "--scrub-every", "1s")...)
	key, reader := w.publish(ring.Publisher(), source), ring.Reader()
	w.same(source, w.get(reader, key))

	w.flip(reader.Dir+"/cache/*.blocks", content[:32])
	w.same(source, w.get(reader, key))
	equal(w, "the cache has healed", strings.Contains(w.read(reader.Dir+"/cache/v1.blocks"), content[:32]), true)

	w.flip(filepath.Dir(ring.Nodes[0].Home.Dir)+"/*/store/*.seg", content[:32])
	w.same(source, w.get(ring.Reader(), key))
	w.awaitWhole(ring, key, 1)

	for _, node := range ring.Nodes {
		w.must(node.Stop())
	}
	w.flip(ring.Nodes[0].Home.Dir+"/store/index-*", "\x00")
	w.must(ring.Nodes[0].Restart())
	w.same(source, w.get(ring.Reader(), key))
}

func TestPublishesSurviveAKilledNode(t *testing.T) {
	w := newWorld(t)
	ring := w.ring(1)
	node, publisher := ring.Nodes[0], ring.Publisher()
	logged := func() (bytes int64) {
		segments, _ := filepath.Glob(node.Home.Dir + "/store/*.seg")
		for _, segment := range segments {
			bytes += w.lstat(segment).Size
		}
		return bytes
	}
	acknowledged := map[string]string{}
	for i := range 20 {
		small := w.tree(files{"file": noise(fmt.Sprint("small", i), 2*block)})
		acknowledged[w.publish(publisher, small)] = small

		before := logged()
		interrupted, err := publisher.StartPublish(w.tree(files{"file": noise(fmt.Sprint("large", i), mib)}))
		w.must(err)
		for logged() == before && interrupted.Running() {
			time.Sleep(time.Millisecond)
		}
		w.must(node.Restart())
		interrupted.Kill()
	}
	for key, source := range acknowledged {
		w.same(source, w.get(ring.Reader(), key))
	}
}

func TestFullDiskTakesPublishesAgainOnceFreed(t *testing.T) {
	w := newWorld(t)
	ring, home := w.ring(0), w.bed.Home()
	w.smallDisk(home.Dir, 16*mib)
	w.addNode(ring, testbed.NodeOptions{Home: home})
	source, publisher := w.tree(files{"file": "old"}), ring.Publisher()
	key := w.publish(publisher, source)

	ballast := w.fillDisk(home.Dir)
	w.write(source, files{"file": noise("new", mib)})
	w.refused(exitFailed, "out of space", publisher.Argv(w.bed.Publish, source))
	equal(w, "the version that readers see", w.cfs(ring.Reader(), "cat", key+"/file"), "old")

	w.must(os.Remove(ballast))
	w.publish(publisher, source)
	w.same(source, w.get(ring.Reader(), key))
}

func TestFullNodeSpillsToOthers(t *testing.T) {
	w := newWorld(t)
	ring := w.grow(w.grow(w.ring(0), 1, "--capacity", "100KiB"), 2)
	key := w.publish(ring.Publisher(), w.tree(files{"file": noise(t.Name(), mib)}))
	h, _ := w.check(ring.Reader(), key)
	equal(w, "fragments", h.MinFragments >= 14, true)
	equal(w, "the small node keeps to its capacity", w.lstat(ring.Nodes[0].Home.Dir+"/store/00000001.seg").Size < 110<<10, true)
}
