package e2e

import (
	"os"
	"strings"
	"testing"

	"github.com/cooperative-fs/cfs/internal/testbed"
)

func TestCopiedHomeIsRefusedUntilItHasItsOwnIdentity(t *testing.T) {
	w := newWorld(t)
	ring, clone := w.ring(2), w.bed.Home()
	witness, original := ring.Nodes[0], ring.Nodes[1]
	w.must(original.Stop())
	w.must(os.CopyFS(clone.Dir+"/store", os.DirFS(original.Home.Dir+"/store")))
	w.must(original.Restart())
	w.must(ring.Wait(2))

	w.refused(exitFailed, "identity: that one is at "+original.Addr,
		clone.Argv(w.bed.CFS, "node", "--listen", "127.0.0.1:0", "--ring-key", ring.KeyFile, "--peer", witness.Addr))
	for _, node := range ring.Nodes {
		if log := node.Stderr(); !strings.Contains(log, "two nodes run with one identity") || !strings.Contains(log, "earlier="+original.Addr) {
			t.Errorf("%s does not name the twins:\n%s", node.Addr, log)
		}
	}

	w.must(os.Rename(clone.Dir+"/store/identity", clone.Dir+"/identity.old"))
	_, err := ring.Add(testbed.NodeOptions{Home: clone})
	w.must(err)
	w.must(ring.Wait(3))
}
