package e2e

import (
	"regexp"
	"strings"
	"testing"
)

func TestMissingNodesAreNamedFirstUntilTheyAreForgotten(t *testing.T) {
	w := newWorld(t)
	ring := w.ring(3)
	home := w.publisher(ring)
	source := w.noisyTree("100K")
	key := w.publish(home, source)
	for _, node := range ring.Nodes[1:] {
		w.must(node.Stop())
	}
	w.must(ring.Wait(1))
	w.mentions(w.cfs(home, "ring", "status"), "missing", ring.Nodes[1].Addr, ring.Nodes[2].Addr)

	_, refusal, code := w.publishAndReport(home, source)
	equal(w, "exit code of the publish", code, 1)
	said := []string{refusal, w.refusedCollection(home)}
	for _, args := range [][]string{{"check", key}, {"tag", key, "kept"}, {"get", key, t.TempDir() + "/got", "--timeout", "100ms"}} {
		p := w.start(home.Argv(w.bed.CFS, args...)...)
		equal(w, "exit code of "+args[0], w.exitCode(p), 1)
		said = append(said, p.Stderr())
	}
	for _, text := range said {
		if !regexp.MustCompile(`(?m)^cfs[-a-z]*: nodes are missing \(`).MatchString(text) {
			t.Errorf("%q does not start with the missing nodes", text)
		}
		w.mentions(text, ring.Nodes[1].Addr, ring.Nodes[2].Addr)
	}

	_, advice, _ := strings.Cut(refusal, "run cfs ")
	w.cfs(home, strings.Fields(advice)...)
	other := w.noisyTree("10K")
	w.same(other, w.get(home, w.publish(home, other)))
	equal(w, "nodes are still missing", strings.Contains(w.cfs(home, "ring", "status"), "missing"), false)
}

func TestStoreOfAStoppedNodeIsNoRingOfOne(t *testing.T) {
	w := newWorld(t)
	ring := w.acquainted(2)
	w.must(ring.Nodes[1].Stop())
	_, refusal, code := w.publishAndReport(w.bed.Home("--home", ring.Nodes[1].Home.Dir), w.noisyTree("10K"))
	equal(w, "exit code", code, 1)
	w.mentions(refusal, "nodes are missing", ring.Nodes[0].Addr, "has belonged to a ring")
}
