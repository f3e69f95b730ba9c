package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"testing"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/client/check"
	"github.com/cooperative-fs/cfs/internal/client/trees"
	"github.com/cooperative-fs/cfs/internal/history/gc"
	"github.com/cooperative-fs/cfs/internal/test/testbed"
	"github.com/cooperative-fs/cfs/keys"
)

func (w world) trees(home *testbed.Home) (list []trees.Tree) {
	w.Helper()
	w.must(json.Unmarshal([]byte(w.cfs(home, "ring", "trees", "--json")), &list))
	return list
}

func (w world) report(home *testbed.Home, wantCode int, args ...string) (r check.Report) {
	w.Helper()
	p := w.start(home.Argv(w.bed.CFS, append([]string{"check", "--json"}, args...)...)...)
	equal(w, "exit code of check", w.exitCode(p), wantCode)
	w.must(json.Unmarshal([]byte(p.Stdout()), &r))
	return r
}

// overwrite destroys a stretch of the first segment of a store that is not open.
func (w world) overwrite(home *testbed.Home, offset, length int64) {
	w.Helper()
	file, err := os.OpenFile(home.Dir+"/store/00000001.seg", os.O_WRONLY, 0)
	w.must(err)
	defer file.Close()
	_, err = file.WriteAt(make([]byte, length), offset)
	w.must(err)
}

func TestCheckCoversEveryKeptVersionOrSaysWhatItLeftOut(t *testing.T) {
	w := newWorld(t)
	home, source, disk := w.bed.Home(), w.noisyTree("300K"), w.bed.Path("disk")
	key := w.publish(home, source, "--tag", "stable")
	w.sh(`echo more >"$1/b"`, source)
	w.publish(home, source)
	w.sh(`head -c 300K /dev/urandom >"$1/a"`, source)
	w.publish(home, source)
	w.copyTree(home, key, "--to", disk)
	w.overwrite(home, 100<<10, 100)

	r := w.report(home, exitFailed, key, "--repair")
	equal(w, "damage", fmt.Sprint(r.Damaged), "[{2 [] [a]} {1 [stable] [a]}]")
	equal(w, "unreadable paths of the newest", len(r.Unreadable), 0)
	equal(w, "damage by tag", fmt.Sprint(w.report(home, exitFailed, key+"@stable/a").Damaged), "[{1 [stable] [a]}]")
	w.mentions(w.cfs(home, "check", key+"@3"), "Not checked: the other versions")
	w.mentions(w.cfs(home, "check", key+"@2/b"), "everything outside b")

	w.copyTree(home, key, "--from", disk)
	equal(w, "versions after a restore", w.report(home, 0, key).Versions, 3)
}

func TestCheckCountsAndRepairsTheCopiesOfTheRoot(t *testing.T) {
	w := newWorld(t)
	ring := w.acquainted(3)
	key := w.publish(ring.Publisher(), w.tree(files{"a": "tiny"}))
	equal(w, "copies", w.report(ring.Reader(), 0, key).Root.Held, 3)
	w.overwrite(ring.Nodes[1].Home, 0, w.segmentBytes(ring.Nodes[1].Home))
	r := w.report(ring.Publisher(), 0, key, "--repair")
	equal(w, "copies after repair", r.Root.Held, 3)
	equal(w, "losses survived", r.Survives, 1)
}

func TestFullRingReportsTrulyOnWhatItHolds(t *testing.T) {
	w := newWorld(t)
	ring := w.grow(w.ring(0), 3, "--capacity", "600K")
	home, source := w.publisher(ring), w.noisyTree("600K")
	key := w.publish(home, source)
	w.mentions(w.cfs(home, "ring", "status"), "3 of them full")
	equal(w, "losses survived", w.report(home, 0, key).Survives, 1)
	equal(w, "losses survived after repair", w.report(home, 0, key, "--repair").Survives, 1)
	for _, dir := range []string{source, w.tree(files{"a": "tiny"})} {
		_, receipt, _ := w.publishAndReport(home, dir)
		w.mentions(receipt, "loss of any 1 node")
	}
}

func TestDamagedTreeKeepsItsRestAndDoesNotStopGC(t *testing.T) {
	w := newWorld(t)
	home, source := w.bed.Home(), w.noisyTree("2M")
	key := w.publish(home, source)
	w.overwrite(home, 0, w.segmentBytes(home)-1000) // all but the root
	w.sh(`head -c 2M /dev/urandom >"$1/a"`, source)
	w.publish(home, source)
	w.cfs(home, "forget", w.publish(home, w.noisyTree("1M")), "--withdraw")

	var outcome gc.Outcome
	w.must(json.Unmarshal([]byte(w.cfs(home, "gc", "--grace", "0", "--json")), &outcome))
	equal(w, "damage", fmt.Sprint(outcome.Damaged), "[{"+key+" [1] false}]")
	equal(w, "the withdrawn tree is freed", outcome.Purged >= 128, true)
	w.same(source, w.get(home, key))
	equal(w, "the listing tells of the damage", w.trees(home)[0].Problem != "", true)

	w.cfs(home, "ring", "remove", key)
	equal(w, "blocks kept", w.collect(home, "--grace", "0").Kept, 0)
}

func TestRemovedTreeStaysAwayUntilItIsPublishedOrRestored(t *testing.T) {
	w := newWorld(t)
	ring, keyFile, disk := w.acquainted(3), w.bed.Path("key"), w.bed.Path("disk")
	publisher, operator, source := w.publisher(ring), w.publisher(ring), w.noisyTree("300K")
	key := w.publish(publisher, source, "--key", keyFile)
	w.publish(w.publisher(ring), w.noisyTree("100K"), "--private")
	list := w.trees(operator)
	equal(w, "trees", len(list), 2)
	equal(w, "the largest", list[0].Key.String(), key)
	equal(w, "its size", *list[0].Bytes, 300<<10)
	equal(w, "the private one takes twice its size", list[1].Private && list[1].StoredBytes/(10<<10) == 20, true)
	w.refused(exitUsage, "--ring-key", w.reader(ring).Argv(w.bed.CFS, "ring", "remove", key))

	// The node that is away misses a version and a tag as well as the removal.
	away := ring.Nodes[2]
	w.must(away.Stop())
	w.must(ring.Wait(2))
	w.sh(`echo more >"$1/b"`, source)
	w.publish(publisher, source, "--key", keyFile, "--tag", "last")
	w.copyTree(operator, key, "--to", disk)
	w.cfs(operator, "ring", "remove", key)
	w.must(away.Restart())
	w.must(ring.Wait(3))
	equal(w, "trees after the removal", len(w.trees(operator)), 1)
	w.must(w.bed.Until(func() error {
		_, err := w.reader(ring).Run("ls", key)
		return w.lacks(fmt.Sprint(err), "nothing is published")
	}))
	equal(w, "its blocks are freed", w.collect(operator, "--grace", "0").Purged > 300/8, true)

	for _, bringBack := range []func(){
		func() { w.copyTree(operator, key, "--from", disk) },
		func() { w.publish(publisher, source, "--key", keyFile) },
		func() { w.publish(w.publisher(ring), source, "--key", keyFile) },
	} {
		bringBack()
		w.collect(operator, "--grace", "0")
		w.same(source, w.get(w.reader(ring), key))
		w.report(operator, 0, key)
		w.cfs(operator, "ring", "remove", key)
		w.collect(operator, "--grace", "0")
	}
}

func TestUnchangedPublishOverARemovedRootIsKept(t *testing.T) {
	w := newWorld(t)
	home, source, ctx := w.bed.Home(), w.noisyTree("100K"), t.Context()
	key := w.publish(home, source)
	public, err := keys.ParsePublic(key)
	w.must(err)
	node, err := dhash.Open(ctx, dhash.Options{StoreDir: home.Dir + "/store"})
	w.must(err)
	root, err := node.GetSigned(ctx, public)
	// The root is put back as by a node that does not know of the removal.
	w.must(errors.Join(err, node.RemoveSigned(ctx, public, nil), node.StoreSigned(ctx, root), node.Close()))

	w.publish(home, source)
	w.collect(home, "--grace", "0")
	w.same(source, w.get(home, key))
}

func TestLostHistoryIsReportedAndTheNewestVersionKept(t *testing.T) {
	w := newWorld(t)
	home, source := w.bed.Home(), w.noisyTree("100K")
	key := w.publish(home, source)
	before := w.segmentBytes(home)
	w.cfs(home, "tag", key, "stable") // which stores the history's head, and then the root
	w.overwrite(home, before, 8)

	equal(w, "errors in the history", len(w.report(home, exitFailed, key).HistoryErrors), 1)
	w.mentions(w.cfs(home, "gc", "--grace", "0"), "Damaged for good: "+key)
	w.same(source, w.get(home, key))
}
