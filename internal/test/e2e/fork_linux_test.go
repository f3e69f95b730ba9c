package e2e

import (
	"strings"
	"testing"

	"github.com/cooperative-fs/cfs/internal/test/testbed"
)

// publishNote publishes a version whose file "note" holds note.
func (w world) publishNote(home *testbed.Home, source, note string, flags ...string) (key string) {
	w.Helper()
	w.sh(`mkdir -p "$1" && printf %s "$2" >"$1/note" && head -c 50000 /dev/urandom >"$1/data"`, source, note)
	return w.publish(home, append([]string{source}, flags...)...)
}

func TestAStoreThatJoinsARingErasesNeitherHistory(t *testing.T) {
	w := newWorld(t)
	ring, source := w.ring(3), w.bed.Path("source")
	desk := w.publisher(ring)
	key := w.publishNote(desk, source, "release", "--tag", "stable")
	w.publishNote(desk, source, "second")
	desk.Flags = nil
	w.sh(`printf local >"$1/note"`, source)
	_, report, _ := w.publishAndReport(desk, source)
	w.mentions(report, "another ring", "--peer")

	w.addNode(ring, testbed.NodeOptions{Home: desk})
	w.must(w.bed.Until(func() error {
		log, _ := w.reader(ring).Run("log", key) // The newest branch may still be on its way.
		return w.lacks(log, "forked into 2 branches")
	}))
	allRead := func() {
		for selector, note := range map[string]string{"stable": "release", "2": "second", "3": "local"} {
			equal(w, "the note of "+selector, w.sh(`cat "$1/note"`, w.get(w.reader(ring), key+"@"+selector)), note)
		}
	}
	w.cfs(w.publisher(ring), "gc", "--grace", "0")
	allRead()

	w.publishNote(desk, source, "joined")
	w.cfs(w.publisher(ring), "gc", "--grace", "0")
	allRead()
	if log := w.cfs(w.reader(ring), "log", key); strings.Contains(log, "branch") {
		t.Errorf("the fork outlives a publish:\n%s", log)
	}
}

func TestANewRingWithAnOldKeyTakesAPublishWithAWarning(t *testing.T) {
	w := newWorld(t)
	ring, source := w.ring(1), w.bed.Path("source")
	home := w.publisher(ring)
	w.publishNote(home, source, "first")
	ring.Nodes[0].Kill()
	w.addNode(ring, testbed.NodeOptions{})
	home.Flags = ring.Publisher().Flags
	_, report, code := w.publishAndReport(home, source)
	equal(w, "exit code", code, 0)
	w.mentions(report, "none of its nodes")
}
