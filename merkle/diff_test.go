package merkle

import (
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/keys"
)

func changes(t tester, m *memory, from, to Root) string {
	t.Helper()
	var all []string
	check(t, Diff(t.Context(), m, from, to, func(c Change) error {
		all = append(all, string("?+-MT"[c.Kind])+c.Path)
		return nil
	}))
	return strings.Join(all, " ")
}

func TestDiff(t *testing.T) {
	m, dir, large := newMemory(), goldenDir(t), random(1, 200*BlockSize)
	write(t, dir, "large", large)
	from := build(t, m, dir, BuildOptions{}).Root()
	recut := build(t, m, dir, BuildOptions{ReadKey: readKey(1), Chunker: ContentDefined}).Root()
	equal(t, "other blocks, same bytes", changes(t, m, from, recut), "")

	large[len(large)-1]++
	write(t, dir, "large", large)
	check(t, os.RemoveAll(dir+"/sub"))
	write(t, dir, "sub", nil)
	write(t, dir, "new/file", nil)
	check(t, os.Chmod(dir+"/empty", 0o600))
	setTime(t, dir, time.Unix(1, 0))
	to := build(t, m, dir, BuildOptions{}).Root()
	const want = "T. Tempty Mlarge +new +new/file Msub -sub/raw -sub/zstd -sub/\xff Ttiny"
	m.took()
	equal(t, "changes", changes(t, m, from, to), want)
	equal(t, "shared data is skipped", m.took().got < 12, true)
	equal(t, "changes from a private tree", changes(t, m, recut, to), want)
	equal(t, "withdrawal", changes(t, m, to, Root{Withdrawn: true}), "-. -empty -large -link -new -new/file -sparse -sub -tiny")
}

func TestDiffSkipsEqualDirectoryBlocks(t *testing.T) {
	m, entries := newMemory(), numbered(20000, 60)
	from := Root{Tree: memoryDir(m, entries...), Totals: Totals{Files: 20000}}
	gone, added := entries[100].Name, entries[15000].Name+"y"
	entries = slices.Delete(slices.Insert(entries, 15001, memoryFile(m, added, nil)), 100, 101)
	to := Root{Tree: memoryDir(m, entries...), Totals: Totals{Files: 20000}}
	equal(t, "changes", changes(t, m, from, to), "-"+gone+" +"+added)
	equal(t, fmt.Sprintf("few blocks fetched, not %d", m.got), m.got < 20, true)
}

// The tree has about as many files and directories as Go's, and one directory
// as large as its largest.
func TestOneChangedFileCostsLittle(t *testing.T) {
	for _, key := range []keys.Read{{}, readKey(1)} {
		m, s := newMemory(), newSealer(key)
		p, serial := newPacker(s), int64(0)
		dir := func(name string, files int, subdirs ...Entry) Entry {
			d := directory{
				entry:  Entry{Name: name, Mode: fs.ModeDir, Links: 2, ModTime: time.Unix(0, 0)},
				writer: treeWriter{kind: dirTree, sealer: s, emit: m.add},
			}
			for _, e := range numbered(files, 16) {
				serial++
				data := pointer{ref: ref{keys.Sum(appendNumber(nil, serial)), codecRaw}, span: 5000}
				e.content = indexTop(1, 1, appendPointer(nil, byteTree, 1, data))
				d.add(e)
			}
			for _, e := range subdirs {
				d.add(e)
			}
			return d.finish()
		}
		version := func(size int) Root {
			serial = 0
			var groups []Entry
			for i := range 36 {
				var dirs []Entry
				for j := range 36 {
					dirs = append(dirs, dir(fmt.Sprintf("d%02d", j), 9))
				}
				groups = append(groups, dir(fmt.Sprintf("d%02d", i), 30, dirs...))
			}
			file := memoryFile(m, "file", nil)
			file.content = p.writeBytes(random(1, size), m.add)
			return Built{Tree: dir("", 10, append(groups, dir("test", 2000, file))...), Totals: Totals{Files: 20000, Stored: 1 << 30}, sealer: s}.Root()
		}
		from := version(5000)
		before := m.bytes()
		to := version(6000)
		t.Logf("private %v: %d new bytes", to.IsPrivate(), m.bytes()-before)
		equal(t, "under 200 KiB", m.bytes()-before < 200<<10, true)
		equal(t, "changes", changes(t, m, from, to), "Mtest/file")
		equal(t, "equal subtrees are skipped", m.got < 12, true)
	}
}
