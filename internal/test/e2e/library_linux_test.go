package e2e

import (
	"testing"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/fs"
	"github.com/cooperative-fs/cfs/keys"
)

func TestTheCommandsManageATreeThatTheLibraryPublished(t *testing.T) {
	w := newWorld(t)
	ring, source, keyFile := w.ring(1), w.bed.Path("source"), w.bed.Path("key")
	ringKey, err := keys.LoadRing(ring.KeyFile)
	w.must(err)
	key, _, err := keys.LoadOrCreatePrivate(keyFile)
	w.must(err)
	node, err := dhash.Open(t.Context(), dhash.Options{Peers: []string{ring.Nodes[0].Addr}, RingKey: ringKey})
	w.must(err)
	defer node.Close()
	for _, tag := range []string{"first", "second"} {
		w.sh(`mkdir -p "$1" && head -c 500000 /dev/urandom >"$1/data"`, source)
		_, err := fs.Publish(t.Context(), node, key.Signer(), source, fs.PublishOptions{Tags: []string{tag}})
		w.must(err)
	}

	home, name := w.publisher(ring), key.Public().String()
	w.mentions(w.cfs(home, "log", name), "first", "second")
	w.mentions(w.cfs(home, "diff", name+"@1", "@2"), "M data")
	before := w.stored(home)
	w.cfs(home, "forget", name+"@1", "--key", keyFile)
	w.cfs(home, "gc", "--grace", "0")
	if after := w.stored(home); after > before*2/3 {
		t.Errorf("forgetting one of two versions took the ring from %d to %d bytes", before, after)
	}
	w.same(source, w.get(home, name))
}
