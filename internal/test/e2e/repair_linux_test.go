package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"regexp"
	"slices"
	"testing"

	"github.com/cooperative-fs/cfs/internal/test/testbed"
)

// prompt makes nodes repair within a test's time.
var prompt = []string{"--repair-delay", "200ms"}

// A health is the output of cfs check --json.
type health struct {
	Blocks, Survives, Repaired int
	MinFragments               int `json:"min_fragments"`
	Unreadable                 []string
}

// grow adds nodes with the given flags, and waits for the ring to know them.
func (w world) grow(ring *testbed.Ring, count int, flags ...string) *testbed.Ring {
	w.Helper()
	for range count {
		w.addNode(ring, testbed.NodeOptions{Flags: flags})
	}
	w.must(ring.Wait(len(ring.Running())))
	return ring
}

// acquainted returns a new ring whose nodes would miss each other, and so wait
// out the repair delay.
func (w world) acquainted(count int) *testbed.Ring {
	w.Helper()
	ring := w.ring(count)
	for _, node := range ring.Nodes {
		w.must(w.bed.Until(func() error {
			if ids, _ := os.ReadFile(node.Home.Dir + "/store/holders"); len(ids) != 32*count {
				return fmt.Errorf("%s knows %d holders", node.Addr, len(ids)/32)
			}
			return nil
		}))
	}
	return ring
}

func (w world) check(home *testbed.Home, args ...string) (h health, code int) {
	w.Helper()
	p := w.start(home.Argv(w.bed.CFS, append([]string{"check", "--json"}, args...)...)...)
	code = w.exitCode(p)
	if p.Stdout() != "" {
		w.must(json.Unmarshal([]byte(p.Stdout()), &h))
	}
	return h, code
}

// awaitWhole waits until a tree has 14 fragments of each block, on nodes of which so many can be lost.
func (w world) awaitWhole(ring *testbed.Ring, key string, survives int) {
	w.Helper()
	w.must(ring.Wait(len(ring.Running())))
	w.must(w.bed.Until(func() error {
		if h, code := w.check(ring.Reader(), key); code != 0 || h.MinFragments < 14 || h.Survives < survives {
			return fmt.Errorf("check exits with %d and finds %+v", code, h)
		}
		return nil
	}))
}

func TestTreeOutlivesEveryNode(t *testing.T) {
	w := newWorld(t)
	source, ring := w.goSource("sort"), w.grow(w.ring(0), 20, prompt...)
	key := w.publish(ring.Publisher(), source)
	for doomed := range slices.Chunk(slices.Clone(ring.Nodes), 5) {
		for _, node := range doomed {
			node.Kill()
		}
		w.awaitWhole(ring, key, 7)
		w.grow(ring, 5, prompt...)
	}
	w.same(source, w.get(ring.Reader(), key))
}

func TestEveryOverlayOutlivesAThirdOfItsNodes(t *testing.T) {
	t.Parallel()
	for shown, flags := range map[string][]string{
		"chord overlay": {"--overlay", "chord"},
		"fpn overlay":   {"--overlay", "fpn"},
		"can overlay (dimensions 4, realities 2, max-peers 2)": {"--overlay", "can", "--realities", "2", "--max-peers", "2"},
	} {
		t.Run(flags[1], func(t *testing.T) {
			w := newWorld(t)
			ring, err := w.bed.Ring(0, flags...)
			w.must(err)
			w.grow(ring, 6, prompt...)
			w.mentions(w.cfs(ring.Reader(), "ring", "status"), shown)
			source, home := w.goSource("sort"), w.publisher(ring)
			key := w.publish(home, source)
			w.cfs(home, "forget", w.publish(home, w.noisyTree("100K")), "--withdraw")

			ring.Nodes[4].Kill()
			ring.Nodes[5].Kill()
			w.awaitWhole(ring, key, 1)
			gone := regexp.MustCompile(`--gone (\w+,\w+)`).FindStringSubmatch(w.refusedCollection(home))
			equal(w, "gc names the two that are missing", gone != nil, true)
			if gone != nil {
				equal(w, "gc purges the withdrawn tree", w.collect(home, "--grace", "0", "--gone", gone[1]).Purged > 0, true)
			}

			// Without the repair, the three that are left might have only six fragments of a block.
			ring.Nodes[3].Kill()
			mount := w.mount(ring.Reader(), key)
			w.same(source, mount.Dir)
			w.must(mount.Unmount())
		})
	}
}

func TestRingOfOneOutlivesItsFirstNode(t *testing.T) {
	w := newWorld(t)
	source, home, ring := w.goSource("sort"), w.bed.Home(), w.ring(0)
	key := w.publish(home, source)
	first := w.addNode(ring, testbed.NodeOptions{Home: home})
	w.awaitWhole(w.grow(ring, 4), key, 2)
	first.Kill()
	w.must(os.RemoveAll(home.Dir))
	w.same(source, w.get(ring.Reader(), key))
}

func TestCheckRepairsAndNamesWhatIsLost(t *testing.T) {
	w := newWorld(t)
	ring := w.acquainted(4)
	key := w.publish(ring.Publisher(), w.tree(files{"a": noise("a", 3*block), "sub/b": noise("b", block)}))
	h, code := w.check(ring.Reader(), key)
	equal(w, "exit code", code, 0)
	equal(w, "blocks", h.Blocks, 6)
	equal(w, "fragments", h.MinFragments, 14)

	w.must(ring.Nodes[3].Stop())
	w.must(ring.Wait(3))
	h, _ = w.check(ring.Reader(), key)
	equal(w, "blocks fall short", h.MinFragments < 14, true)
	w.refused(exitUsage, "--ring-key", ring.Reader().Argv(w.bed.CFS, "check", key, "--repair"))
	h, _ = w.check(ring.Publisher(), key, "--repair")
	equal(w, "fragments after repair", h.MinFragments, 14)
	equal(w, "blocks repaired", h.Repaired, 6)

	ring.Nodes[2].Kill()
	ring.Nodes[1].Kill()
	h, code = w.check(ring.Reader(), key)
	equal(w, "exit code with too few nodes", code, exitFailed)
	equal(w, "unreadable paths", fmt.Sprint(h.Unreadable), "[.]")
}

func TestDrainedNodesAreNotMissed(t *testing.T) {
	w := newWorld(t)
	source, ring := w.goSource("sort"), w.ring(3)
	key := w.publish(ring.Publisher(), source)
	for _, node := range ring.Nodes[1:] {
		w.cfs(node.Home, "node", "drain")
		w.must(node.Succeed())
		w.must(ring.Wait(len(ring.Running())))
	}
	w.refused(exitFailed, "only node", ring.Nodes[0].Home.Argv(w.bed.CFS, "node", "drain"))
	w.refused(exitFailed, "no cfs node", ring.Nodes[1].Home.Argv(w.bed.CFS, "node", "drain"))
	w.same(source, w.get(ring.Reader(), key))
}

func TestDrainDoesNotCountOnRottenFragments(t *testing.T) {
	w := newWorld(t)
	content, ring := noise(t.Name(), 2*block), w.ring(2)
	source := w.tree(files{"file": content})
	key := w.publish(ring.Publisher(), source)
	segment := ring.Nodes[1].Home.Dir + "/store/00000001.seg"
	w.flip(segment, w.read(segment)[block:][:32])
	w.cfs(ring.Nodes[0].Home, "node", "drain")
	w.must(ring.Nodes[0].Succeed())
	w.same(source, w.get(ring.Reader(), key))
}

func TestFlappingNodeCausesNoNeedlessRepair(t *testing.T) {
	w := newWorld(t)
	ring := w.grow(w.ring(0), 5, prompt...)
	key := w.publish(ring.Publisher(), w.tree(files{"file": noise(t.Name(), 20*block)}))
	flapper := ring.Nodes[4]
	var afterFirst string
	for flap := range 10 {
		w.must(flapper.Stop())
		w.awaitWhole(ring, key, 1)
		status, err := ring.Reader().Status()
		w.must(err)
		// The work that they have done is counted a moment after it shows.
		if now := fmt.Sprint(status.Nodes); flap == 2 {
			afterFirst = now
		} else if flap > 2 {
			equal(w, "what the others hold and have repaired", now, afterFirst)
		}
		w.must(flapper.Restart())
		w.must(ring.Wait(5))
	}
	h, _ := w.check(ring.Reader(), key)
	equal(w, "the returning node adds fragments", h.MinFragments > 14, true)
}

func TestNodeReturnsOnAnotherAddressWithItsBlocks(t *testing.T) {
	w := newWorld(t)
	ring := w.acquainted(3)
	key := w.publish(ring.Publisher(), w.tree(files{"file": noise(t.Name(), 3*block)}))
	identities := func() (ids []string) {
		status, err := ring.Reader().Status()
		w.must(err)
		for _, node := range status.Nodes {
			ids = append(ids, fmt.Sprint(node.ID, node.Blocks, node.Repaired))
		}
		return ids
	}
	before, mover := identities(), ring.Nodes[2]
	mover.Listen = "127.0.0.2:0"
	w.must(mover.Restart())
	w.awaitWhole(ring, key, 1)
	equal(w, "nodes, blocks and repairs", fmt.Sprint(identities()), fmt.Sprint(before))
}
