package e2e

import (
	"os"
	"testing"
)

func TestReaderNeverGoesBackToAnOldRoot(t *testing.T) {
	w := newWorld(t)
	ring, source := w.ring(1), w.tree(files{"file": "old"})
	node, publisher, reader := ring.Nodes[0], ring.Publisher(), ring.Reader()
	key := w.publish(publisher, source)
	w.must(node.Stop())
	w.sh(`cp -a "$1/store" "$1/backup"`, node.Home.Dir)
	w.must(node.Restart())
	w.write(source, files{"file": "new"})
	w.publish(publisher, source)
	mount := w.mount(reader, key)
	equal(w, "at first", w.read(mount.Dir+"/file"), "new")

	w.must(node.Stop())
	w.sh(`rm -r "$1/store" && mv "$1/backup" "$1/store"`, node.Home.Dir)
	w.must(node.Restart())
	equal(w, "what a new reader sees", w.cfs(ring.Reader(), "cat", key+"/file"), "old")
	w.must(w.bed.Until(func() error { _, err := reader.Run("refresh", mount.Dir); return err }))
	equal(w, "after a refresh", w.read(mount.Dir+"/file"), "new")
	w.must(mount.Unmount())
	mount = w.mount(reader, key)
	equal(w, "after a remount", w.read(mount.Dir+"/file"), "new")
	w.mentions(mount.Stderr(), "not going back")
}

func TestPublisherNeedsOnlyItsKeyToGoOn(t *testing.T) {
	w := newWorld(t)
	ring, keyFile := w.sharedRing(), w.bed.Path("key")
	key := w.publish(w.publisher(ring), w.tree(files{"file": "old"}), "--key", keyFile)
	reader := w.reader(ring)
	mount := w.mount(reader, key)
	w.publish(w.publisher(ring), w.tree(files{"file": "new"}), "--key", keyFile)
	w.cfs(reader, "refresh", mount.Dir)
	equal(w, "the newest", w.read(mount.Dir+"/file"), "new")
	equal(w, "the first", w.read(w.mount(reader, key+"@1").Dir+"/file"), "old")
}

func TestOfflineMountServesWhatIsPinnedOrCached(t *testing.T) {
	w := newWorld(t)
	contents := files{"a/b/pinned": noise("pinned", 40*block), "cached": noise("cached", block), "c/unseen": noise("unseen", block)}
	ring, source := w.ring(1), w.tree(contents)
	publisher, reader := ring.Publisher(), ring.Reader()
	key := w.publish(publisher, source)
	w.cfs(reader, "pin", key+"/a/b", "--cache-size", "0")

	// A running mount brings the pin up to date.
	mount := w.mount(reader, key, "--cache-size", "0")
	w.write(source, files{"a/b/added": noise("added", block)})
	w.publish(publisher, source)
	w.cfs(reader, "refresh", mount.Dir)
	w.must(w.bed.Until(func() error { return w.lacks(w.cfs(reader, "pin", "--json"), `"version": 2`) }))
	w.must(mount.Unmount())
	w.cfs(reader, "cat", key+"/cached")

	w.must(ring.Nodes[0].Stop())
	mount = w.mount(reader, key, "--timeout", "1s")
	w.mentions(mount.Stderr(), "offline")
	w.same(source+"/a/b", mount.Dir+"/a/b")
	equal(w, "a cached file", w.read(mount.Dir+"/cached"), contents["cached"])
	_, err := os.ReadFile(mount.Dir + "/c/unseen")
	w.wantEIO("reading what is neither", err)

	w.must(ring.Nodes[0].Restart())
	w.cfs(reader, "refresh", mount.Dir)
	w.same(source, mount.Dir)
	w.cfs(reader, "unpin", key+"/a/b")
	w.refused(exitFailed, "not pinned", reader.Argv(w.bed.CFS, "unpin", key+"/a/b"))
}
