package e2e

import "testing"

func TestDisjointRingLosesNodes(t *testing.T) {
	w := newWorld(t)
	// A ring of more than 28 has four locations for each block.
	ring, err := w.bed.Ring(32, "--placement", "disjoint")
	w.must(err)
	source := w.tree(files{"file": noise(t.Name(), 8*block)})
	key := w.publish(ring.Publisher(), source)
	w.mentions(w.cfs(ring.Reader(), "ring", "status"), "disjoint placement")
	// One more than the default placement promises to survive.
	for _, node := range ring.Nodes[24:] {
		node.Kill()
	}
	w.same(source, w.get(ring.Reader(), key))
}
