package merkle

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"testing"

	"github.com/cooperative-fs/cfs/keys"
)

var shiftMiB = flag.Int("shift-mib", 3, "the size of the file into which bytes are inserted")

func (m *memory) bytes() (total int) {
	for _, block := range m.blocks {
		total += len(block.Bytes())
	}
	return total
}

func TestInsertionChangesFewBlocks(t *testing.T) {
	dir, data := t.TempDir(), random(1, *shiftMiB<<20)
	for _, key := range []keys.Read{{}, readKey(1)} {
		m, opts := newMemory(), BuildOptions{ReadKey: key, Chunker: ContentDefined}
		write(t, dir, "file", data)
		build(t, m, dir, opts)
		before := m.bytes()
		write(t, dir, "file", slices.Concat(data[:1<<20], random(2, 100), data[1<<20:]))
		root := build(t, m, dir, opts).Root()
		t.Logf("private %v: %d new bytes", root.IsPrivate(), m.bytes()-before)
		equal(t, "under 128 KiB", m.bytes()-before < 128<<10, true)
		compare(t, NewReader(m, root), root.Tree, dir)
	}
}

func TestIndexIsCutByContent(t *testing.T) {
	m := newMemory()
	for first := range int64(2) {
		m.took()
		w := treeWriter{kind: byteTree, byContent: true, emit: m.add}
		for i := first; i < 45000; i++ {
			w.addData(pointer{ref: ref{keys.Sum(appendNumber(nil, i)), codecRaw}, span: BlockSize})
		}
		w.finish()
	}
	equal(t, fmt.Sprintf("few of %d blocks are new, not %d", m.put, m.fresh), m.fresh < 10, true)
}

func TestCutsDoNotDependOnHolesOnDisk(t *testing.T) {
	const size = 5 << 20
	dir, dense, m := t.TempDir(), make([]byte, size), newMemory()
	sparse, err := os.Create(dir + "/sparse")
	check(t, err)
	defer sparse.Close()
	for i, off := range []int64{700001, 1 << 20, 1<<20 + 30000, 3<<20 - 5} {
		data := random(byte(i), 1+i*i*40000)
		copy(dense[off:], data)
		_, err = sparse.WriteAt(data, off)
		check(t, err)
	}
	check(t, sparse.Truncate(size))
	write(t, dir, "dense", dense)
	top, r := build(t, m, dir, BuildOptions{Chunker: ContentDefined}).Tree, NewReader(m, Root{})
	compare(t, r, top, dir)
	equal(t, "tops", find(t, r, top, "sparse").content, find(t, r, top, "dense").content)
	equal(t, "holes are left out", find(t, r, top, "dense").Stored() < 600000, true)

	check(t, sparse.Truncate(1<<40))
	m.took()
	build(t, m, dir, BuildOptions{Chunker: ContentDefined})
	equal(t, "a terabyte of holes is free", m.took().fresh < 4, true)
}

func TestGoldenCuts(t *testing.T) {
	chunks, _ := (&cutter{gear: newGear(keys.Read{})}).cutAll(random(1, 20*BlockSize), true)
	var lines string
	for _, chunk := range chunks {
		lines += fmt.Sprintln(len(chunk))
	}
	pin(t, "cuts.golden", lines)
}
