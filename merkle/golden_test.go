package merkle

import (
	"encoding/hex"
	"flag"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/keys"
)

var update = flag.Bool("update", false, "rewrite the golden files")

func pin(t *testing.T, name, got string) {
	t.Helper()
	path := filepath.Join("testdata", name)
	if *update {
		write(t, ".", path, []byte(got))
	}
	want, err := os.ReadFile(path)
	check(t, err)
	if got != string(want) {
		t.Errorf("the encoding differs from %s, so unchanged trees would get new blocks", path)
	}
}

// goldenDir has one of everything that an entry can hold.
func goldenDir(t *testing.T) string {
	dir := t.TempDir()
	write(t, dir, "empty", nil)
	write(t, dir, "sub/raw", random(1, 300))
	write(t, dir, "sub/zstd", text(1000))
	write(t, dir, "sparse", slices.Concat(text(4*BlockSize), make([]byte, 3*BlockSize), text(1)))
	setXattr(t, write(t, dir, "tiny", []byte("hello\n")), "user.colour", []byte("blue"))
	check(t, os.Link(filepath.Join(dir, "tiny"), filepath.Join(dir, "sub/\xff")))
	check(t, os.Symlink("sub/raw", filepath.Join(dir, "link")))
	check(t, filepath.WalkDir(dir, func(path string, d fs.DirEntry, err error) error {
		check(t, err)
		setTime(t, path, time.Unix(-2, 5e8))
		if d.Type() == fs.ModeSymlink {
			return nil
		}
		return os.Chmod(path, 0o750|fs.ModeSticky)
	}))
	return dir
}

// The golden tree is its root and then its blocks, each a line of hexadecimal.
func readGolden(t tester) (root []byte, m *memory) {
	t.Helper()
	lines, err := os.ReadFile("testdata/tree.golden")
	check(t, err)
	m = newMemory()
	for line := range strings.FieldsSeq(string(lines)) {
		data, err := hex.DecodeString(line)
		check(t, err)
		if root == nil {
			root = data
		} else {
			m.add(keys.NewBlock(data))
		}
	}
	return root, m
}

func TestGoldenTreeIsBuilt(t *testing.T) {
	m := newMemory()
	built := build(t, m, goldenDir(t), BuildOptions{})
	root, err := Root{Time: time.Unix(1e9, 1), Tree: built.Tree, Totals: built.Totals, History: keys.Sum(nil)}.MarshalBinary()
	check(t, err)
	lines := fmt.Sprintf("%x\n", root)
	for _, key := range slices.SortedFunc(maps.Keys(m.blocks), keys.Hash.Compare) {
		lines += fmt.Sprintf("%x\n", m.blocks[key].Bytes())
	}
	pin(t, "tree.golden", lines)
}

func TestGoldenTreeIsRead(t *testing.T) {
	encoded, m := readGolden(t)
	root, err := ParseRoot(encoded)
	check(t, err)
	equal(t, "time", root.Time, time.Unix(1e9, 1))
	equal(t, "history", root.History, keys.Sum(nil))
	equal(t, "totals", root.Totals, Totals{Files: 6, Dirs: 2, Symlinks: 1, Bytes: 7*BlockSize + 1313, Stored: 4*BlockSize + 1313})
	compare(t, NewReader(m, Root{}), root.Tree, goldenDir(t))
}

func TestGoldenSplitPoints(t *testing.T) {
	m := newMemory()
	w := treeWriter{kind: byteTree, emit: m.add}
	for i := range int64(lowFanout*highFanout + 1) {
		w.addData(pointer{ref: ref{keys.Sum(appendNumber(nil, i)), codecRaw}, span: BlockSize})
	}
	pin(t, "tops.golden", fmt.Sprintf("%x\n%x\n", w.finish(), memoryDir(m, numbered(10000, 30)...).content))
}
