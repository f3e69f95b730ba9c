package e2e

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/cooperative-fs/cfs/internal/test/testbed"
)

func TestTreeOutlivesPublisherAndNodes(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ nodes, lost int }{{16, 7}, {3, 1}} {
		t.Run(fmt.Sprintf("%d less %d", c.nodes, c.lost), func(t *testing.T) {
			w := newWorld(t)
			w.needFUSE()
			source, ring := w.goSource("net"), w.ring(c.nodes)
			publisher := ring.Publisher()
			key, report, code := w.publishAndReport(publisher, source)
			equal(w, "exit code", code, 0)
			w.mentions(report, fmt.Sprintf("survives the loss of any %d node", c.lost))
			w.must(os.RemoveAll(publisher.Dir))

			// Neighbours are the worst to lose: some blocks keep just 7 fragments.
			status, err := ring.Reader().Status()
			w.must(err)
			ids := make(map[string]string)
			for _, node := range status.Nodes {
				ids[node.Address] = node.ID
			}
			slices.SortFunc(ring.Nodes, func(a, b *testbed.Node) int { return strings.Compare(ids[a.Addr], ids[b.Addr]) })
			for _, node := range ring.Nodes[:c.lost] {
				node.Kill()
			}

			mount := w.mount(ring.Reader(), key)
			w.same(source, mount.Dir)
			w.must(mount.Unmount())
		})
	}
}

func TestHomeAlonePublishesAndMounts(t *testing.T) {
	w := newWorld(t)
	source, home := w.goSource("net"), w.bed.Home()
	mount := w.mount(home, w.publish(home, source))
	w.same(source, mount.Dir)
	w.must(mount.Unmount())
}

func TestEmbeddedRingGrows(t *testing.T) {
	w := newWorld(t)
	source, home := w.goSource("sort"), w.bed.Home()
	key := w.publish(home, source)
	ring := w.ring(0)
	node := w.addNode(ring, testbed.NodeOptions{Home: home})
	w.same(source, w.get(ring.Reader(), key))
	w.must(node.Stop())
}
