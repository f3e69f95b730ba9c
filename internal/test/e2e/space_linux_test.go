package e2e

import (
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/test/testbed"
	"github.com/cooperative-fs/cfs/keys"
)

func (w world) collect(home *testbed.Home, args ...string) (outcome dhash.Collection) {
	w.Helper()
	w.must(json.Unmarshal([]byte(w.cfs(home, append([]string{"gc", "--json"}, args...)...)), &outcome))
	return outcome
}

// refusedCollection returns why cfs gc fails.
func (w world) refusedCollection(home *testbed.Home) string {
	w.Helper()
	p := w.start(home.Argv(w.bed.CFS, "gc", "--grace", "0")...)
	equal(w, "exit code of gc", w.exitCode(p), 1)
	return p.Stderr()
}

// segmentBytes returns the length of the segment files of some homes.
func (w world) segmentBytes(homes ...*testbed.Home) (bytes int64) {
	for _, home := range homes {
		files, err := filepath.Glob(home.Dir + "/store/*.seg")
		w.must(err)
		for _, file := range files {
			if info, err := os.Stat(file); err == nil {
				bytes += info.Size()
			}
		}
	}
	return bytes
}

// noisyTree returns a new directory with one file of random bytes.
func (w world) noisyTree(size string) string {
	dir := w.bed.Path("tree")
	w.sh(`mkdir "$1"; head -c "$2" /dev/urandom >"$1/a"`, dir, size)
	return dir
}

func TestDiskUseFallsAfterForgetAndGC(t *testing.T) {
	w := newWorld(t)
	ring, alone := w.grow(w.ring(0), 3, prompt...), w.bed.Home()
	for home, stores := range map[*testbed.Home][]*testbed.Home{
		alone:             {alone},
		w.publisher(ring): {ring.Nodes[0].Home, ring.Nodes[1].Home, ring.Nodes[2].Home},
	} {
		source := w.noisyTree("2M")
		key := w.publish(home, source)
		w.sh(`head -c 100K /dev/urandom >"$1/a"`, source)
		w.publish(home, source)
		equal(w, "blocks that history does not keep", w.collect(home, "--grace", "0").Purged, 0)

		w.cfs(home, "forget", key, "--keep", "1")
		before, dry := w.segmentBytes(stores...), w.collect(home, "--grace", "0", "--dry-run")
		equal(w, "bytes after a dry run", w.segmentBytes(stores...), before)
		equal(w, "blocks in their grace period", w.collect(home).Waiting, dry.Purged)
		equal(w, "blocks purged early", w.collect(home).Purged, 0)
		equal(w, "blocks purged", w.collect(home, "--grace", "0").Purged, dry.Purged)
		if after := w.segmentBytes(stores...); after > before/10 {
			t.Errorf("the segments went from %d to %d bytes", before, after)
		}
		w.same(source, w.get(home, key))
	}
}

func TestGCDuringAPublishThatReusesGarbage(t *testing.T) {
	w := newWorld(t)
	ring := w.ring(2)
	home, source := w.publisher(ring), w.noisyTree("1M")
	w.cfs(home, "forget", w.publish(home, source), "--withdraw")

	w.sh(`head -c 24M /dev/urandom >"$1/b"`, source)
	before := w.segmentBytes(ring.Nodes[0].Home)
	slow, err := w.publisher(ring).StartPublish(source)
	w.must(err)
	for slow.Running() && w.segmentBytes(ring.Nodes[0].Home) < before+2<<20 {
		continue // a pause would let the publish finish
	}
	slow.Freeze()
	outcome := w.collect(home, "--grace", "0")
	slow.Thaw()
	w.must(slow.Succeed())
	if outcome.Purged == 0 || outcome.Kept > 100 {
		t.Skip("the publish finished before it could be frozen")
	}
	w.same(source, w.get(w.reader(ring), regexp.MustCompile(`\S+`).FindString(slow.Stdout())))
}

func TestGCSparesDirectPutsAndRecovers(t *testing.T) {
	w := newWorld(t)
	home, ctx := w.bed.Home(), t.Context()
	with := func(do func(*dhash.Node)) {
		node, err := dhash.Open(ctx, dhash.Options{StoreDir: home.Dir + "/store"})
		w.must(err)
		defer node.Close()
		do(node)
	}
	source := w.noisyTree("100K")
	w.cfs(home, "forget", w.publish(home, source), "--withdraw")
	direct, loose, owner := keys.NewBlock([]byte("direct")), keys.NewBlock([]byte("loose")), keys.PrivateFromSeed([32]byte{1})
	with(func(node *dhash.Node) {
		_, err := node.PutHash(ctx, direct.Bytes())
		w.must(err)
		_, err = node.PutCollectable(ctx, []keys.Block{loose})
		w.must(err)
		w.must(node.PutSigned(ctx, owner, 1, []byte("no root")))
	})
	if waiting := w.collect(home).Waiting; waiting < 2 {
		t.Fatalf("%d blocks were condemned", waiting)
	}
	with(func(node *dhash.Node) {
		_, err := node.Get(ctx, loose.Key())
		w.must(err)
	})
	key := w.publish(home, source)
	w.collect(home, "--grace", "0")
	w.same(source, w.get(home, key))
	with(func(node *dhash.Node) {
		_, err := node.Get(ctx, direct.Key())
		w.must(err)
		if _, err := node.Get(ctx, loose.Key()); err == nil {
			t.Error("an unreached block is still there")
		}
		w.must(node.PutSigned(ctx, owner, 2, []byte("CFS\xff of a later format")))
	})
	w.mentions(w.refusedCollection(home), "nothing was purged", "version of cfs")
}

func TestGCRefusesWithoutEveryNode(t *testing.T) {
	w := newWorld(t)
	ring := w.acquainted(2)
	w.must(ring.Nodes[1].Stop())
	w.must(ring.Wait(1))
	why := w.refusedCollection(w.publisher(ring))
	w.mentions(why, "may hold roots", "--gone")
	w.mentions(w.refusedCollection(w.bed.Home("--home", ring.Nodes[1].Home.Dir)), "has belonged to a ring")

	id := regexp.MustCompile(`--gone (\w+)`).FindStringSubmatch(why)[1]
	equal(w, "nodes", w.collect(w.publisher(ring), "--gone", id).Nodes, 1)
	equal(w, "nodes in the next run", w.collect(w.publisher(ring)).Nodes, 1)
}
