package e2e

import (
	"net"
	"os"
	"path/filepath"
	"testing"

	"github.com/cooperative-fs/cfs/internal/test/testbed"
)

// The first release wrote testdata/home-1. Every later one must pass these tests
// with neither them nor that folder changed.

const (
	home1       = "testdata/home-1"
	home1Node   = "c351ef6ef20189b17be6ba3691c59fa49ba9d41ac21dea998d2a3fa461598df4"
	home1Fellow = "1fb1e631"
)

// copyHome1 restores the modes too, which git does not keep.
func (w world) copyHome1() *testbed.Home {
	w.Helper()
	home := w.bed.Home()
	w.sh(`cp -R "$1" "$2"; chmod -R go= "$2"`, w.inHome1("home"), home.Dir)
	return home
}

func (w world) inHome1(name string) string {
	w.Helper()
	path, err := filepath.Abs(filepath.Join(home1, name))
	w.must(err)
	return path
}

// readsAsIn1 gets a tree, and compares it with what was published under want.
func (w world) readsAsIn1(home *testbed.Home, key, want string) {
	w.Helper()
	description, err := os.ReadFile(w.inHome1("want/" + want))
	w.must(err)
	equal(w, want, w.sh(`sh "$1" "$2"`, w.inHome1("describe.sh"), w.get(home, key)), string(description))
}

func TestHome1KeepsItsTrees(t *testing.T) {
	w := newWorld(t)
	home := w.copyHome1()
	// The store remembers the other node of its ring.
	w.mentions(w.refusedCollection(home), "--gone "+home1Fellow)
	for _, flags := range [][]string{{"--gone", home1Fellow}, nil} { // The first pass may have migrated it.
		for _, name := range []string{"site", "site@first", "secret", "signed"} {
			w.readsAsIn1(home, name, name)
		}
		w.readsAsIn1(home, "site@1", "site@first")
		w.mentions(w.cfs(home, "diff", "site@1", "site@2"), "docs/added", "link")
		w.cfs(home, "check", "site")
		w.cfs(home, append([]string{"gc", "--grace", "0"}, flags...)...)
	}
}

func TestHome1KeepsItsKeys(t *testing.T) {
	w := newWorld(t)
	home, source := w.copyHome1(), w.goSource("sort")
	home.Prefix = []string{"env", "CFS_PASSPHRASE=sesame"}
	for key, next := range map[string]string{"site": "site@3", "locked": "secret@2", "signed": "signed@2"} {
		w.publish(home, source, "--key", key, "--tag", "later")
		w.same(source, w.get(home, next))
	}
	w.readsAsIn1(home, "secret@1", "secret")
}

func TestHome1ReadsOffline(t *testing.T) {
	for _, name := range []string{"cached", "pinned"} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			silent, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
			w.must(err)
			defer silent.Close()
			home := w.copyHome1()
			home.Flags = []string{"--peer", silent.LocalAddr().String()}
			w.readsAsIn1(home, name, name)
		})
	}
}

func TestHome1ServesItsRing(t *testing.T) {
	w := newWorld(t)
	home, ring := w.copyHome1(), w.ring(0)
	ring.KeyFile = filepath.Join(home.Dir, "ring.key")
	w.addNode(ring, testbed.NodeOptions{Home: home})
	w.must(ring.Wait(1))
	w.mentions(w.cfs(ring.Reader(), "ring", "status", "--json"), home1Node, `"fpn"`)

	site := filepath.Join(home.Dir, "keys", "site")
	guest, source := w.bed.Home(append(ring.PeerFlags(), "--ring-key", filepath.Join(home.Dir, "site.grant"))...), w.goSource("sort")
	key := w.publish(guest, source, "--key", site)
	w.same(source, w.get(ring.Reader(), key))
	w.readsAsIn1(ring.Reader(), key+"@first", "site@first")
}
