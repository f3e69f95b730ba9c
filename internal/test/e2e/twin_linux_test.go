package e2e

import (
	"os"
	"strings"
	"testing"

	"github.com/cooperative-fs/cfs/internal/test/testbed"
)

func TestCopiedHomeIsRefusedUntilItHasItsOwnIdentity(t *testing.T) {
	w := newWorld(t)
	ring, clone := w.ring(2), w.bed.Home()
	original := ring.Nodes[1]
	w.must(original.Stop())
	w.must(os.CopyFS(clone.Dir+"/store", os.DirFS(original.Home.Dir+"/store")))
	w.must(original.Restart())
	w.must(ring.Wait(2))

	_, err := ring.Add(testbed.NodeOptions{Home: clone})
	if err == nil || !strings.Contains(err.Error(), "identity: that one is at "+original.Addr) {
		t.Fatalf("the copy is not refused: %v", err)
	}
	for _, node := range ring.Nodes {
		if log := node.Stderr(); !strings.Contains(log, "two nodes run with one identity") || !strings.Contains(log, "earlier="+original.Addr) {
			t.Errorf("%s does not name the twins:\n%s", node.Addr, log)
		}
	}

	w.must(os.Rename(clone.Dir+"/store/identity", clone.Dir+"/identity.old"))
	_, err = ring.Add(testbed.NodeOptions{Home: clone})
	w.must(err)
	w.must(ring.Wait(3))
}
