package merkle

import (
	"maps"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cooperative-fs/cfs/keys"
)

// published returns a tree that has been built once, with a state file.
func published(t *testing.T) (dir string, m *memory, opts BuildOptions, top Entry) {
	dir, m = t.TempDir(), newMemory()
	write(t, dir, "tiny", text(10))
	write(t, dir, "small", text(BlockSize))
	write(t, dir, "indexed", random(1, (maxByteTop+1)*BlockSize))
	opts = BuildOptions{StateFile: filepath.Join(t.TempDir(), "new", "state")}
	top = build(t, m, dir, opts).Tree
	equal(t, "blocks", m.took().put, maxByteTop+4)
	return dir, m, opts, top
}

func TestUnchangedFilesAreNotReadAgain(t *testing.T) {
	dir, m, opts, top := published(t)
	for range 2 {
		equal(t, "top", build(t, m, dir, opts).Tree, top)
		equal(t, "blocks besides the directory's", m.took().put-1, 0)
	}
}

func TestEditWithSameSizeAndTimeIsSeen(t *testing.T) {
	dir, m, opts, _ := published(t)
	for seed := range byte(3) {
		setTime(t, write(t, dir, "small", random(seed, BlockSize)), time.Unix(1, 0))
		compare(t, NewReader(m, Root{}), build(t, m, dir, opts).Tree, dir)
	}
}

func TestWhatTheSinkLostIsSentAgain(t *testing.T) {
	dir, m, opts, top := published(t)
	for key := range maps.Clone(m.blocks) {
		delete(m.blocks, key)
		equal(t, "top", build(t, m, dir, opts).Tree, top)
		equal(t, "new blocks", m.took().fresh, 1)
	}
	wiped := newMemory()
	compare(t, NewReader(wiped, Root{}), build(t, wiped, dir, opts).Tree, dir)
}

func TestDamagedStateIsIgnored(t *testing.T) {
	dir, m, opts, top := published(t)
	good, err := os.ReadFile(opts.StateFile)
	check(t, err)
	for i := 0; i < len(good); i += 13 {
		flipped := append([]byte{}, good...)
		flipped[i] ^= 0x10
		for _, damaged := range [][]byte{good[:i], flipped} {
			check(t, os.WriteFile(opts.StateFile, damaged, 0o600))
			equal(t, "top", build(t, m, dir, opts).Tree, top)
		}
	}
}

func TestStateThatCannotBeSavedOnlyWarns(t *testing.T) {
	dir, m, _, top := published(t)
	built, err := Build(t.Context(), m, dir, BuildOptions{StateFile: filepath.Join(dir, "tiny", "state")})
	check(t, err)
	equal(t, "top", built.Tree, top)
	equal(t, "warned", built.StateErr != nil, true)
}

func TestAbandonedDraftsAreRemoved(t *testing.T) {
	dir, m, opts, _ := published(t)
	live := openState(opts.StateFile, stateHeader(BuildOptions{}))
	defer live.close()
	check(t, os.WriteFile(opts.StateFile+".draft1", nil, 0o600))
	build(t, m, dir, opts)
	check(t, live.save())
	left, err := os.ReadDir(filepath.Dir(opts.StateFile))
	check(t, err)
	equal(t, "files", len(left), 1)
}

func TestEveryKeyOfALargeFileIsConfirmed(t *testing.T) {
	path, m := filepath.Join(t.TempDir(), "state"), newMemory()
	rec := record{stamp: stamp{fileID{1, 2}, 3, time.Unix(4, 5), time.Unix(6, 7)}, entry: memoryFile(m, "", nil)}
	s := openState(path, stateHeader(BuildOptions{}))
	var all []keys.Hash
	for i := range int64(2*stateRunKeys + 1) {
		block := keys.NewBlock(appendNumber(nil, i))
		m.add(block)
		s.addKey(&rec, block.Key())
		all = append(all, block.Key())
	}
	s.write(rec)
	check(t, s.save())
	s.close()

	reusable := func() bool {
		s := openState(path, stateHeader(BuildOptions{}))
		defer s.close()
		check(t, s.confirm(t.Context(), m))
		_, ok := s.reuse(rec.stamp)
		check(t, s.save())
		return ok
	}
	equal(t, "reusable", reusable(), true)
	equal(t, "reusable after a copy", reusable(), true)
	delete(m.blocks, all[stateRunKeys+1])
	equal(t, "reusable without one block", reusable(), false)
}

func TestStampSettlesOnlyAfterItsTick(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start := time.Now() // a whole second
		for _, tc := range []struct {
			age     time.Duration
			settled bool
		}{{time.Second, false}, {3 * time.Second, true}, {time.Second + 1, true}, {-time.Hour - 1, false}} {
			equal(t, tc.age.String(), stamp{ctime: start.Add(-tc.age)}.settle(t.Context()), tc.settled)
		}
		equal(t, "fresh", stamp{ctime: start.Add(-1)}.settle(t.Context()), true)
		equal(t, "virtual wait", time.Since(start), fineTick-1)
	})
}
