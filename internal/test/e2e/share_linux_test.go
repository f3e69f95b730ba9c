package e2e

import (
	"path/filepath"
	"regexp"
	"testing"
)

func TestMountsShare(t *testing.T) {
	w := newWorld(t)
	ring := w.ring(1)
	source := w.tree(files{"large": noise(t.Name(), mib)})
	key := w.publish(w.publisher(ring), source)
	first := w.mount(w.reader(ring), key, "--share")
	w.same(source, first.Dir)

	second := w.mount(w.reader(ring), key, "--share")
	_, err := second.Await(regexp.MustCompile("sharing with a neighbour"))
	w.must(err)
	// From here on the file can only come from the first mount.
	ring.Nodes[0].Freeze()
	defer ring.Nodes[0].Thaw()
	w.sh(`cmp "$1" "$2"`, filepath.Join(source, "large"), filepath.Join(second.Dir, "large"))
}
