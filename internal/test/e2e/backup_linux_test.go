package e2e

import (
	"encoding/json"
	"os"
	"testing"

	"github.com/cooperative-fs/cfs/internal/client/backup"
	"github.com/cooperative-fs/cfs/internal/test/testbed"
	"github.com/cooperative-fs/cfs/keys"
)

func (w world) copyTree(home *testbed.Home, args ...string) (r backup.Result) {
	w.Helper()
	w.must(json.Unmarshal([]byte(w.cfs(home, append([]string{"copy", "--json"}, args...)...)), &r))
	return r
}

func TestBackupIsRestoredIntoAnEmptyRingWithoutAnyKey(t *testing.T) {
	w := newWorld(t)
	first, empty, disk := w.ring(1), w.ring(3), w.bed.Path("disk")
	for _, visibility := range []string{"--public", "--private"} {
		publisher, source, old := w.publisher(first), w.noisyTree("1M"), w.bed.Path("old")
		name := w.publish(publisher, source, visibility, "--tag", "stable")
		key := name
		if read, err := keys.ParseRead(name); err == nil {
			key = read.Public().String()
		}
		whole := w.copyTree(w.reader(first), key, "--to", disk)
		w.sh(`cp -a "$1" "$2"; head -c 20K /dev/urandom >"$1/b"`, source, old)
		w.publish(publisher, source)
		if update := w.copyTree(w.reader(first), key, "--to", disk); update.NewBytes > 30<<10 || whole.NewBytes < 1<<20 {
			t.Errorf("the first copy sent %d bytes, and the update %d", whole.NewBytes, update.NewBytes)
		}
		equal(w, "blocks sent again", w.copyTree(w.reader(first), key, "--to", disk).NewBlocks, 0)

		equal(w, "losses survived", w.copyTree(w.publisher(empty), key, "--from", disk).Survives, 1)
		w.collect(w.publisher(empty), "--grace", "0")
		w.same(source, w.get(w.reader(empty), name))
		w.same(old, w.get(w.reader(empty), name+"@stable"))
		equal(w, "log", w.cfs(w.reader(empty), "log", name), w.cfs(w.reader(first), "log", name))
	}
}

func TestCopyBetweenRingsNeverGoesBack(t *testing.T) {
	w := newWorld(t)
	from, to, disk := w.ring(1), w.ring(1), w.bed.Path("disk")
	publisher, source := w.publisher(from), w.noisyTree("100K")
	key := w.publish(publisher, source)
	w.copyTree(w.reader(from), key, "--to", disk)
	w.sh(`echo more >"$1/b"`, source)
	w.publish(publisher, source)
	w.refused(exitUsage, "--to-ring-key", w.reader(from).Argv(w.bed.CFS, "copy", key, "--to-peer", to.Nodes[0].Addr))
	w.copyTree(w.reader(from), key, "--to-peer", to.Nodes[0].Addr, "--to-ring-key", to.KeyFile)

	r := w.copyTree(w.publisher(to), key, "--from", disk)
	equal(w, "the destination is ahead", r.Ahead, true)
	equal(w, "its version", r.Newest, 2)
	w.same(source, w.get(w.reader(to), key))

	w.cfs(publisher, "forget", key, "--withdraw")
	w.refused(exitFailed, "withdrawn", w.reader(from).Argv(w.bed.CFS, "copy", key, "--to", disk))
	w.cfs(w.bed.Home("--home", disk), "check", key)
}

func TestFailedCopyStoresNoRootAndIsResumed(t *testing.T) {
	w := newWorld(t)
	home, source, disk := w.bed.Home(), w.noisyTree("200K"), w.bed.Path("disk")
	key := w.publish(home, source)
	w.sh(`head -c 6M /dev/urandom >"$1/a"`, source)
	w.publish(home, source)
	ring := w.grow(w.ring(0), 1, "--capacity", "5M")
	w.refused(exitFailed, "out of space", w.publisher(ring).Argv(w.bed.CFS, "copy", key, "--from", home.Dir))
	w.refused(exitFailed, "nothing is published", w.reader(ring).Argv(w.bed.CFS, "ls", key))

	w.must(ring.Nodes[0].Stop())
	whole := w.copyTree(home, key, "--to", disk)
	if rest := w.copyTree(home, key, "--to", ring.Nodes[0].Home.Dir); rest.NewBlocks >= whole.NewBlocks {
		t.Errorf("the second try sent %d of %d blocks", rest.NewBlocks, whole.NewBlocks)
	}
	w.same(source, w.get(w.bed.Home("--home", ring.Nodes[0].Home.Dir), key))

	absent := w.bed.Path("absent")
	w.refused(exitFailed, "holds no store", home.Argv(w.bed.CFS, "copy", key, "--from", absent))
	w.refused(exitFailed, "no folder", home.Argv(w.bed.CFS, "copy", key, "--to", absent+"/cfs"))
	w.refused(exitUsage, "the same", home.Argv(w.bed.CFS, "copy", key, "--to", home.Dir))
	if _, err := os.Stat(absent); err == nil {
		t.Error("a refused copy made a folder")
	}
}

func TestEveryBranchIsCopiedCheckedAndKept(t *testing.T) {
	w := newWorld(t)
	one, other, keyFile, disk := w.bed.Home(), w.bed.Home(), w.bed.Path("key"), w.bed.Path("disk")
	key := w.publish(one, w.noisyTree("100K"), "--key", keyFile)
	w.publish(other, w.noisyTree("100K"), "--key", keyFile)
	alone, _ := w.check(other, key)
	equal(w, "branches", w.copyTree(one, key, "--to", other.Dir).Branches, 2)
	equal(w, "branches passed on", w.copyTree(other, key, "--to", disk).Branches, 2)

	last := w.bed.Home("--home", disk)
	equal(w, "blocks purged", w.collect(last, "--grace", "0").Purged, 0)
	w.mentions(w.cfs(last, "check", key), "2 branches", "next publish")
	both, _ := w.check(last, key)
	equal(w, "blocks checked", both.Blocks, 2*alone.Blocks)
}
