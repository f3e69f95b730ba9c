package publish

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/client"
	"github.com/cooperative-fs/cfs/internal/history"
	"github.com/cooperative-fs/cfs/internal/home/keyring"
	"github.com/cooperative-fs/cfs/internal/home/relay"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// twin returns another home, with a store of its own, that publishes under f's key.
func (f *fixture) twin(key *Options) *fixture {
	key.Key = filepath.Join(f.TempDir(), "key")
	return newFixture(f.T)
}

// absorb gives f's store the tree that other's has, as a node that joins a ring does.
func (f *fixture) absorb(other *fixture, key keys.Public) {
	from, to := other.connect(), f.connect()
	signed, err := from.GetSigned(f.Context(), key)
	check(f.T, err)
	survey := merkle.Survey{Found: func(_ *merkle.Path, key keys.Hash) error {
		blocks, err := from.GetBlocks(f.Context(), []keys.Hash{key})
		if err == nil {
			_, err = to.PutBlocks(f.Context(), blocks)
		}
		return err
	}}
	attached := func(root merkle.Root) error { return survey.RunAttachments(f.Context(), from, root) }
	check(f.T, history.Blocks(f.Context(), from, signed, &survey, attached))
	check(f.T, to.MergeSigned(f.Context(), signed))
}

// wantLog checks the log: its branches, and each version as its number, the seed of
// its file and its tags.
func (f *fixture) wantLog(key keys.Public, branches int, want ...string) {
	f.Helper()
	p, err := client.Open(f.Context(), f.settings, client.Name{Key: key}, client.Options{Branches: true})
	check(f.T, err)
	defer p.Close()
	log, err := p.Log(f.Context())
	check(f.T, err)
	var got []string
	for _, v := range slices.Backward(log.Versions) {
		selector := fmt.Sprint(v.Version)
		if len(v.Tags) > 0 {
			selector = v.Tags[0]
		}
		got = append(got, strings.TrimSpace(fmt.Sprintf("%d=%d %s", v.Version, f.seedOf(key, selector), strings.Join(v.Tags, " "))))
	}
	if log.Branches != branches || !slices.Equal(got, want) {
		f.Errorf("%d branches with %q; want %d with %q", log.Branches, got, branches, want)
	}
}

func (f *fixture) seedOf(key keys.Public, selector string) int {
	tree, err := client.OpenTree(f.Context(), f.settings, client.Name{Key: key, Selector: selector}, client.Options{})
	check(f.T, err)
	defer tree.Close()
	data, _ := fs.ReadFile(tree, "file") // An empty tree has no seed.
	for seed := range 100 {
		if slices.Equal(data, contentsOf(byte(seed))) {
			return seed
		}
	}
	return -1
}

func tagged(opts Options, tags ...string) Options {
	opts.Tags = tags
	return opts
}

func TestAJoinKeepsEveryVersionAndTagOfBothBranches(t *testing.T) {
	var opts Options
	ring := newFixture(t)
	desk := ring.twin(&opts)
	key := ring.publish(tagged(opts, "old"), 1).Key
	ring.edit(2)
	ring.publish(tagged(opts, "stable"), 2)
	desk.edit(3)
	desk.publish(tagged(opts, "stable", "desk"), 1)

	ring.absorb(desk, key)
	ring.wantLog(key, 2, "1=1 old", "2=2 stable-fork", "3=3 desk stable")
	ring.edit(4)
	ring.publish(opts, 4)
	ring.wantLog(key, 1, "1=1 old", "2=2 stable-fork", "3=3 desk stable", "4=4")
	if roots, err := ring.connect().GetBranches(t.Context(), key); err != nil || len(roots) != 1 {
		t.Errorf("the store keeps %d roots, %v", len(roots), err)
	}
}

func TestAJoinKeepsWhatWasMovedOrForgottenOnOneSide(t *testing.T) {
	var opts Options
	left := newFixture(t)
	right := left.twin(&opts)
	key := left.publish(opts, 1).Key
	left.edit(2)
	left.publish(tagged(opts, "stable"), 2)
	right.absorb(left, key)
	right.edit(3)
	right.publish(tagged(opts, "stable"), 3)
	editor := Editor{Settings: left.settings, Name: client.Name{Key: key, Selector: "1"}, Key: opts.Key}
	_, err := editor.Forget(t.Context())
	check(t, err)
	editor.Name.Selector = ""
	_, err = editor.Tag(t.Context(), "left")
	check(t, err)

	left.absorb(right, key)
	_, err = editor.Tag(t.Context(), "joined")
	check(t, err)
	left.wantLog(key, 1, "2=2 left", "3=3 stable", "4=2 joined")
}

func TestAJoinKeepsATagThatOneSideGaveToACommonVersion(t *testing.T) {
	var opts Options
	left := newFixture(t)
	right := left.twin(&opts)
	key := left.publish(opts, 1).Key
	right.absorb(left, key)
	right.edit(2)
	right.publish(tagged(opts, "stable"), 2)
	_, err := Editor{Settings: left.settings, Name: client.Name{Key: key}, Key: opts.Key}.Tag(t.Context(), "stable")
	check(t, err)

	right.absorb(left, key)
	right.wantLog(key, 2, "1=1 stable-fork", "2=2 stable")
}

// An outdated ring answers with the roots that it had some time ago.
type outdated struct {
	relay.Service
	roots []dhash.Signed
}

func (f outdated) GetBranches(context.Context, keys.Public) ([]dhash.Signed, error) {
	return f.roots, nil
}

func TestANumberFromTheLogNeverForgetsAVersionThatOnlyTheHomeKnew(t *testing.T) {
	var opts Options
	ring := newFixture(t)
	desk := ring.twin(&opts)
	key := desk.publish(opts, 1).Key
	desk.edit(2)
	desk.publish(opts, 2)
	for n := range byte(3) {
		ring.edit(10 + n)
		ring.publish(opts, uint64(1+n))
	}
	ring.absorb(desk, key)
	shown, err := desk.connect().GetBranches(t.Context(), key)
	check(t, err)

	editor := Editor{Settings: ring.settings, Name: client.Name{Key: key, Selector: "1"}, Key: opts.Key, Ring: outdated{ring.connect(), shown}}
	if _, err := editor.Forget(t.Context()); err == nil || !strings.Contains(err.Error(), "publish first") {
		t.Errorf("forget gave %v", err)
	}
}

func TestAVeryStaleRootIsNoFork(t *testing.T) {
	f := newFixture(t)
	key := f.publish(Options{Tags: []string{"moving"}}, 1).Key
	ring := f.connect()
	stale, err := ring.GetSigned(t.Context(), key)
	check(t, err)
	editor := Editor{Settings: f.settings, Name: client.Name{Key: key}}
	_, err = editor.Keep(t.Context(), 1)
	check(t, err)
	for seed := range byte(60) {
		f.edit(2 + seed)
		_, err := Run(t.Context(), f.settings, Options{Dir: f.dir, Tags: []string{"moving"}})
		check(t, err)
	}
	check(t, ring.MergeSigned(t.Context(), stale))
	if roots, err := ring.GetBranches(t.Context(), key); err != nil || len(roots) != 2 {
		t.Fatalf("the holder should not be able to tell, but keeps %d roots, %v", len(roots), err)
	}
	f.wantLog(key, 1, "61=61 moving")
}

// forgetful is a ring that has gone back to before a key's first root, with or without its blocks.
type forgetful struct {
	relay.Service
	name keys.Hash
}

func (r forgetful) Stats(context.Context) (dhash.Stats, error) { return dhash.Stats{Ring: r.name}, nil }

func TestAHomeNeverSignsOverLessThanItLastStored(t *testing.T) {
	f, wiped := newFixture(t), newFixture(t)
	key := f.publish(Options{Tags: []string{"stable"}}, 1).Key
	stats, err := f.connect().Stats(t.Context())
	check(t, err)
	opts := Options{Dir: f.dir, Ring: forgetful{wiped.connect(), stats.Ring}}
	if _, err := Run(t.Context(), f.settings, opts); err == nil || !strings.Contains(err.Error(), "lacks version 1") {
		t.Fatalf("over a wiped ring: %v", err)
	}

	// Another key brings the blocks back, but not the root.
	other := Options{Dir: f.dir, Key: filepath.Join(t.TempDir(), "key"), Ring: opts.Ring, Tags: []string{"stable"}}
	_, err = Run(t.Context(), f.settings, other)
	check(t, err)
	f.edit(2)
	_, err = Run(t.Context(), f.settings, opts)
	check(t, err)
	wiped.wantLog(key, 1, "1=1 stable", "2=2")

	wiped = newFixture(t)
	opts.Ring, opts.StartAnew = forgetful{wiped.connect(), stats.Ring}, true
	_, err = Run(t.Context(), f.settings, opts)
	check(t, err)
	wiped.wantLog(key, 1, "3=2")
}

func TestAnEmptySourceIsRefusedAndNeverPrunesTheLastFullVersion(t *testing.T) {
	f := newFixture(t)
	key := f.publish(Options{}, 1).Key
	_, err := Editor{Settings: f.settings, Name: client.Name{Key: key}}.Keep(t.Context(), 1)
	check(t, err)
	check(t, os.Remove(filepath.Join(f.dir, "file")))
	if _, err := Run(t.Context(), f.settings, Options{Dir: f.dir}); err == nil || !strings.Contains(err.Error(), "--allow-shrink") {
		t.Fatalf("an empty source: %v", err)
	}
	for night := range 2 {
		check(t, os.Mkdir(filepath.Join(f.dir, fmt.Sprint(night)), 0o755))
		_, err = Run(t.Context(), f.settings, Options{Dir: f.dir, AllowShrink: night == 0})
		check(t, err)
	}
	f.wantLog(key, 1, "1=1 last-full", "3=-1")
	f.edit(2)
	f.publish(Options{}, 4)
	f.wantLog(key, 1, "4=2")
}

func TestTheLastFullVersionIsKeptAfterARollbackToo(t *testing.T) {
	f := newFixture(t)
	key := f.publish(Options{}, 1).Key
	editor := Editor{Settings: f.settings, Name: client.Name{Key: key, Selector: "1"}}
	_, err := editor.Keep(t.Context(), 1)
	check(t, err)
	empty := func() {
		check(t, os.Remove(filepath.Join(f.dir, "file")))
		_, err := Run(t.Context(), f.settings, Options{Dir: f.dir, AllowShrink: true})
		check(t, err)
	}
	empty()
	_, err = editor.Rollback(t.Context())
	check(t, err)
	f.edit(2)
	f.publish(Options{}, 4)
	empty()
	f.wantLog(key, 1, "4=2 last-full", "5=-1")
}

func TestUndoingAWithdrawalKeepsTheTagsOfTheNewestVersion(t *testing.T) {
	f := newFixture(t)
	key := f.publish(tagged(Options{}, "stable"), 1).Key
	editor := Editor{Settings: f.settings, Name: client.Name{Key: key}}
	_, err := editor.Withdraw(t.Context())
	check(t, err)
	_, err = editor.Undo(t.Context())
	check(t, err)
	f.wantLog(key, 1, "2=1 stable")
}

func TestANewGenerationDoesNotStartAHistoryForWantOfAPeer(t *testing.T) {
	f, elsewhere := newFixture(t), newFixture(t)
	ctx, h := t.Context(), f.settings.Home
	masterFile, delegation := filepath.Join(t.TempDir(), "master"), filepath.Join(t.TempDir(), "delegation")
	_, err := Run(ctx, f.settings, Options{Dir: f.dir, Key: masterFile, Ring: elsewhere.connect()})
	check(t, err)
	deputy, err := keyring.Open(ctx, h, "", f.dir)
	check(t, err)
	defer deputy.Close()
	master, err := keyring.Open(ctx, h, masterFile, f.dir)
	check(t, err)
	defer master.Close()
	_, err = master.Delegate(ctx, h, deputy.Name, 0, delegation)
	check(t, err)

	opts := Options{Dir: f.dir, Key: delegation}
	if _, err := Run(ctx, f.settings, opts); err == nil || !strings.Contains(err.Error(), "an earlier signing key") {
		t.Fatalf("a publish to the home's own store: %v", err)
	}
	opts.StartAnew = true
	_, err = Run(ctx, f.settings, opts)
	check(t, err)
}

func TestUndoBringsBackEveryBranch(t *testing.T) {
	var opts Options
	ring := newFixture(t)
	desk := ring.twin(&opts)
	key := ring.publish(tagged(opts, "ring"), 1).Key
	desk.edit(2)
	desk.publish(tagged(opts, "desk"), 1)
	ring.absorb(desk, key)
	editor := Editor{Settings: ring.settings, Name: client.Name{Key: key}, Key: opts.Key}
	_, err := editor.Withdraw(t.Context())
	check(t, err)
	_, err = editor.Undo(t.Context())
	check(t, err)
	if ring.seedOf(key, "ring") != 1 || ring.seedOf(key, "desk") != 2 {
		t.Error("the tags do not lead to their versions")
	}
}
