package merkle

import (
	"bytes"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/keys"
)

func readKey(seed byte) keys.Read { return keys.ReadFromSeed(keys.Public{}, [32]byte{seed}) }

// reparse returns root as somebody without a read key gets it.
func reparse(t tester, root Root) Root {
	t.Helper()
	encoded, err := root.MarshalBinary()
	check(t, err)
	root, err = ParseRoot(encoded)
	check(t, err)
	return root
}

func TestPrivateTreeShowsNoPlaintext(t *testing.T) {
	dir, large := t.TempDir(), random(1, 40*BlockSize)
	setXattr(t, write(t, dir, "secret-dir/secret-name", []byte("secret-inline")), "user.secret-key", random(2, 300))
	setXattr(t, dir, "user.top", []byte("secret-of-the-top"))
	write(t, dir, "large", large)
	check(t, os.Symlink("secret-target", filepath.Join(dir, "link")))
	secrets := []string{
		"secret-dir", "secret-name", "secret-inline", "secret-key", "secret-of-the-top", "secret-target",
		string(large[:16]), string(large[len(large)-16:]), string(random(2, 16)),
	}
	for _, opts := range []BuildOptions{{}, {ReadKey: readKey(1)}, {ReadKey: readKey(1), Chunker: ContentDefined}} {
		m := newMemory()
		stored, err := build(t, m, dir, opts).Root().MarshalBinary()
		check(t, err)
		sealed, err := ParseRoot(stored)
		check(t, err)
		for _, block := range m.blocks {
			stored = append(stored, block.Bytes()...)
		}
		for _, secret := range secrets {
			equal(t, fmt.Sprintf("%q is visible", secret), bytes.Contains(stored, []byte(secret)), opts.ReadKey.IsZero())
		}
		root, err := sealed.Unseal(opts.ReadKey)
		check(t, err)
		compare(t, NewReader(m, root), root.Tree, dir)
	}
}

func TestSealedRoot(t *testing.T) {
	m, dir := newMemory(), goldenDir(t)
	built := build(t, m, dir, BuildOptions{ReadKey: readKey(1)})
	sealed := reparse(t, built.Root())
	equal(t, "tree", sealed.Tree, Entry{})
	_, err := sealed.Unseal(keys.Read{})
	wantError(t, "no key", err, ErrPrivate)
	_, err = sealed.Unseal(readKey(2))
	wantError(t, "wrong key", err, ErrReadKey)
	wantError(t, "diff", Diff(t.Context(), m, sealed, sealed, nil), ErrPrivate)

	edited := sealed
	edited.Time, edited.Version, edited.History, edited.Expires = time.Unix(5, 0), 7, keys.Sum(nil), time.Unix(9, 0)
	equal(t, "edited without the key", reparse(t, edited), edited)
	root, err := reparse(t, edited).Unseal(readKey(1))
	check(t, err)
	equal(t, "totals", root.Totals, built.Totals)

	m.took()
	equal(t, "same tree", edited.SameTree(build(t, m, dir, BuildOptions{ReadKey: readKey(1)}).Root()), true)
	equal(t, "new blocks", m.took().fresh, 0)
	equal(t, "same under another key", edited.SameTree(build(t, m, dir, BuildOptions{ReadKey: readKey(2)}).Root()), false)
	equal(t, "shared blocks", m.put-m.fresh, 0)

	edited.Withdrawn = true
	gone := reparse(t, edited)
	equal(t, "withdrawn and private", gone.Withdrawn && gone.IsPrivate() && !gone.SameTree(sealed), true)
	check(t, new(Survey).Run(t.Context(), newMemory(), gone))
}

func TestEverySealedByteIsAuthenticated(t *testing.T) {
	s := newSealer(readKey(1))
	sealed := s.blocks.seal(links{inner: []keys.Hash{{1}}, data: []keys.Hash{{2}}}, text(20))
	_, err := s.blocks.open(sealed)
	check(t, err)
	for i := range sealed {
		_, err = s.blocks.open(sealed[:i])
		wantError(t, "cut short", err, ErrCorrupt)
		sealed[i] ^= 1
		_, err = s.blocks.open(sealed)
		wantError(t, "flipped", err, ErrCorrupt)
		sealed[i] ^= 1
	}
	_, err = s.root.open(sealed)
	wantError(t, "a block as a root", err, ErrCorrupt)
}

func TestSurveyListsASealedTreeWithoutData(t *testing.T) {
	m, dir := newMemory(), goldenDir(t)
	write(t, dir, "sub/large", random(3, 300*BlockSize))
	setXattr(t, dir, "user.long", random(4, 300))
	root := build(t, m, dir, BuildOptions{ReadKey: readKey(1)}).Root()
	found := map[keys.Hash]bool{}
	s := Survey{Once: true, Found: func(_ *Path, key keys.Hash) error { found[key] = true; return nil }}
	wantError(t, "without blocks", s.Run(t.Context(), newMemory(), reparse(t, root)), errUnreachable)
	for _, root := range []Root{reparse(t, root), root} {
		clear(found)
		m.took()
		check(t, s.Run(t.Context(), m, root))
		equal(t, "all blocks", maps.EqualFunc(found, m.blocks, func(bool, keys.Block) bool { return true }), true)
		equal(t, "fetched two directories and two index blocks", m.took().got, 4)
	}
}

func TestStateIsNotSharedBetweenKeysOrChunkers(t *testing.T) {
	m, dir, state := newMemory(), t.TempDir(), filepath.Join(t.TempDir(), "state")
	write(t, dir, "file", random(1, 5*BlockSize))
	for _, opts := range []BuildOptions{
		{}, {ReadKey: readKey(1)}, {ReadKey: readKey(2)}, {ReadKey: readKey(2), Chunker: ContentDefined}, {Chunker: ContentDefined}, {},
	} {
		want := build(t, m, dir, opts).Tree
		opts.StateFile = state
		equal(t, "tree", build(t, m, dir, opts).Tree, want)
		m.took()
		build(t, m, dir, opts)
		equal(t, "blocks offered with the state", m.took().put, 1)
	}
}

func TestGoldenPrivateTree(t *testing.T) {
	m := newMemory()
	root, err := build(t, m, goldenDir(t), BuildOptions{ReadKey: readKey(1), Chunker: ContentDefined}).Root().MarshalBinary()
	check(t, err)
	lines := fmt.Sprintf("%x\n", root)
	for _, key := range slices.SortedFunc(maps.Keys(m.blocks), keys.Hash.Compare) {
		lines += fmt.Sprintf("%x\n", m.blocks[key].Bytes())
	}
	pin(t, "private.golden", lines)
}

func TestCutsAndSplitsAreKeyed(t *testing.T) {
	cuts, splits := map[string]bool{}, map[string]bool{}
	for _, key := range []keys.Read{{}, readKey(1), readKey(2)} {
		_, size := (&cutter{gear: newGear(key)}).cutAll(random(1, 10*BlockSize), false)
		cuts[fmt.Sprint(size)] = true
		w := treeWriter{kind: dirTree, sealer: newSealer(key), emit: func(keys.Block) {}}
		for _, e := range numbered(600, 30) {
			w.addEntry(e)
		}
		splits[openTop(w.finish(), dirTree).pointers[1].first] = true
	}
	equal(t, "different cuts", len(cuts), 3)
	equal(t, "different splits", len(splits), 3)
}
