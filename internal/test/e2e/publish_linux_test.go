package e2e

import (
	"fmt"
	"os"
	"syscall"
	"testing"
)

func TestPublishDuringAMount(t *testing.T) {
	w := newWorld(t)
	first := files{"file": noise("first", mib)}
	source, home := w.tree(first), w.bed.Home()
	key := w.publish(home, source)
	before := w.mount(home, key)

	w.write(source, files{"file": noise("second", mib), "added": "x"})
	equal(w, "the second version's key", w.publish(home, source), key)
	after := w.mount(home, key)
	if w.read(before.Dir+"/file") != first["file"] {
		t.Error("the first mount has lost its version")
	}
	// The first mount held the store, so the second must now take it over.
	w.must(before.Unmount())
	w.same(source, after.Dir)
}

func TestInterruptedPublishResumes(t *testing.T) {
	t.Parallel()
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGKILL} {
		t.Run(signal.String(), func(t *testing.T) {
			w := newWorld(t)
			const size = 8 * mib
			var wire tap
			source, nodeHome := w.tree(files{"old": "x"}), w.bed.Home()
			ring := w.tappedRing(nodeHome, &wire)
			publisher := ring.Publisher()
			key := w.publish(publisher, source)

			w.write(source, files{"new": noise(t.Name(), size)})
			wire.cutAt.Store(size * 7 / 8)
			p, err := publisher.StartPublish(source)
			w.must(err)
			w.must(w.bed.Until(func() error {
				if stored := w.stored(nodeHome); stored < size/2 {
					return fmt.Errorf("only %d bytes are stored", stored)
				}
				return nil
			}))
			p.Signal(signal)
			if w.exitCode(p) == 0 || p.Stdout() != "" {
				t.Fatalf("an interrupted publish claims success, with key %q", p.Stdout())
			}
			wire.cutAt.Store(0)
			equal(w, "listing after the interruption", w.cfs(ring.Reader(), "ls", key), "old\n")

			wire.toNode.Store(0)
			w.publish(publisher, source)
			if sent := wire.toNode.Load(); sent > size*3/4 {
				t.Errorf("sent %d bytes, though the ring lacked at most %d", sent, size/2)
			}
			w.same(source, w.get(ring.Reader(), key))
		})
	}
}

// The publisher's record of unchanged files must not stand in for their blocks.
func TestPublishToANewOrWipedRingIsComplete(t *testing.T) {
	w := newWorld(t)
	source, publisher := w.goSource("encoding/json"), w.bed.Home()
	key := w.publish(publisher, source)

	w.must(os.RemoveAll(publisher.Dir + "/store"))
	equal(w, "key in the wiped store", w.publish(publisher, source), key)
	w.same(source, w.get(publisher, key))

	ring := w.ring(3)
	publisher.Flags = ring.Publisher().Flags
	equal(w, "key in the new ring", w.publish(publisher, source), key)
	w.same(source, w.get(ring.Reader(), key))

	for _, node := range ring.Nodes {
		node.Kill()
		w.must(os.RemoveAll(node.Home.Dir))
	}
	for _, node := range ring.Nodes {
		w.must(node.Restart())
	}
	w.must(ring.Wait(3))
	equal(w, "key in the wiped ring", w.publish(publisher, source), key)
	w.same(source, w.get(ring.Reader(), key))
}
