package merkle

import (
	"bytes"
	"io"
	"io/fs"
	"maps"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestRandomRangesAndHoles(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		data, m := fileBytes(60000).Draw(t, "bytes"), newMemory()
		file, r := memoryFile(m, "file", data), NewReader(m, Root{})
		next := func(off int, hole bool) int64 {
			for ; off < len(data); off += BlockSize - off%BlockSize {
				block := data[off-off%BlockSize : min(len(data), off-off%BlockSize+BlockSize)]
				if hole == (len(data) > maxInline && bytes.Equal(block, zeros[:len(block)])) {
					break
				}
			}
			return int64(min(off, len(data)))
		}
		for range 10 {
			off := rapid.IntRange(0, len(data)+1).Draw(t, "offset")
			buf := bytes.Repeat([]byte{0xAA}, rapid.IntRange(1, 50000).Draw(t, "length")+1)
			p := buf[:len(buf)-1]
			n, err := r.ReadAt(t.Context(), file, p, int64(off))
			want := data[min(off, len(data)):min(off+len(p), len(data))]
			equal(t, "same bytes", bytes.Equal(p[:n], want), true)
			equal(t, "the byte after them", buf[n], 0xAA)
			if n < len(p) {
				wantError(t, "short read", err, io.EOF)
			} else {
				check(t, err)
			}

			at, err := r.NextData(t.Context(), file, int64(off))
			if want := next(off, false); want == file.Size {
				wantError(t, "data", err, io.EOF)
			} else {
				equal(t, "data", at, want)
			}
			at, err = r.NextHole(t.Context(), file, int64(off))
			if off >= len(data) {
				wantError(t, "hole", err, io.EOF)
			} else {
				equal(t, "hole", at, next(off, true))
			}
		}
	})
}

// repeating returns a file of count blocks, of which block i is all 1+i%250.
func repeating(m *memory, count int) Entry {
	p := newPacker(nil)
	var leaves [250]packed
	for i := range leaves {
		leaves[i] = p.pack(bytes.Repeat([]byte{byte(1 + i)}, BlockSize))
		m.add(leaves[i].block)
	}
	w := treeWriter{kind: byteTree, emit: m.add}
	for i := range count {
		w.addData(leaves[i%len(leaves)].pointer)
	}
	return Entry{Links: 1, Size: int64(count) * BlockSize, content: w.finish()}
}

func TestReadTakesOneCallForEachLevel(t *testing.T) {
	const second = lowFanout * highFanout
	for blocks, levels := range map[int]int{
		maxByteTop: 1, maxByteTop + 1: 2, maxByteTop * lowFanout: 2, maxByteTop*lowFanout + 1: 3,
		second - 1: 3, second: 3, second + 1: 3, maxByteTop * second: 3, maxByteTop*second + 1: 4,
	} {
		m := newMemory()
		file, r := repeating(m, blocks), NewReader(m, Root{})
		p := make([]byte, 3*BlockSize)
		for _, calls := range []int{levels, 1} {
			_, err := r.ReadAt(t.Context(), file, p, file.Size-int64(len(p)))
			check(t, err)
			equal(t, "last byte", p[len(p)-1], byte(1+(blocks-1)%250))
			equal(t, "calls", m.took().gets, calls)
		}
	}
}

func TestSmallDirectoryTakesOneCall(t *testing.T) {
	m := newMemory()
	entries := numbered(400, 80)
	dir, r := memoryDir(m, entries...), NewReader(m, Root{})
	equal(t, "several leaves", m.put > 4, true)
	for _, e := range entries {
		find(t, r, dir, e.Name)
	}
	list(t, r, dir)
	equal(t, "calls", m.gets, 1)
}

func TestHugeDirectory(t *testing.T) {
	m := newMemory()
	entries := numbered(200_000, 40)
	dir := memoryDir(m, entries...)
	for i := range entries {
		entries[i].Index = int64(i)
	}
	for i := 0; i < len(entries); i += 28571 {
		r := NewReader(m, Root{})
		m.took()
		equal(t, "entry", find(t, r, dir, entries[i].Name), entries[i])
		equal(t, "blocks for a cold lookup", m.took().got, 3)
		for _, absent := range []string{"", "!", entries[i].Name + "y", "z"} {
			_, err := r.Lookup(t.Context(), dir, absent)
			wantError(t, absent, err, ErrNoEntry)
		}
		batch, err := r.ReadDir(t.Context(), dir, int64(i))
		check(t, err)
		equal(t, "enough entries", len(batch) >= min(readDirEntries, len(entries)-i), true)
		equal(t, "entries from a position", slices.Equal(batch, entries[i:i+len(batch)]), true)
	}
	equal(t, "whole listing", slices.Equal(list(t, NewReader(m, Root{}), dir), entries), true)
}

func TestInsertionRewritesFewBlocks(t *testing.T) {
	m := newMemory()
	entries := numbered(6000, MaxName-1)
	height := memoryDir(m, entries...).top().height
	equal(t, "height", height, 3)
	m.took()
	const trials = 20
	for trial := range trials {
		i := trial * len(entries) / trials
		memoryDir(m, slices.Insert(slices.Clone(entries), i+1, memoryFile(m, entries[i].Name+"y", nil))...)
	}
	if fresh := m.took().fresh; fresh > 2*height*trials {
		t.Errorf("%d insertions made %d blocks", trials, fresh)
	}
}

func TestUnreachableIsNeverAbsentNorRemembered(t *testing.T) {
	m := newMemory()
	entries := numbered(3000, 40)
	dir, r := memoryDir(m, entries...), NewReader(m, Root{})
	all := maps.Clone(m.blocks)
	clear(m.blocks)
	_, err := r.Lookup(t.Context(), dir, "5")
	wantError(t, "lookup", err, errUnreachable)
	_, err = r.ReadDir(t.Context(), dir, 0)
	wantError(t, "list", err, errUnreachable)
	m.blocks = all
	equal(t, "entries", len(list(t, r, dir)), len(entries))
}

func TestPrefetchCoversJustWhatIsRead(t *testing.T) {
	m := newMemory()
	small, large := memoryFile(m, "small", text(9000)), memoryFile(m, "large", random(1, (maxByteTop+1)*BlockSize))
	dir, r := memoryDir(m, numbered(900, 100)...), NewReader(m, Root{})

	check(t, r.Prefetch(t.Context(), Span{small, 0, 1<<63 - 1}, Span{large, BlockSize + 1, BlockSize}, Span{large, 1 << 40, 1}))
	equal(t, "index and data blocks", len(m.prefetched), 5)
	check(t, r.PrefetchDirs(t.Context(), dir, small))

	contents(t, r, small)
	_, err := r.ReadAt(t.Context(), large, make([]byte, BlockSize), BlockSize+1)
	check(t, err)
	list(t, r, dir)
	equal(t, "blocks waited for", m.waits, 0)
}

func TestLargestXattr(t *testing.T) {
	m, want := newMemory(), Xattr{"user.big", random(1, maxXattrValue)}
	got, err := NewReader(m, Root{}).Xattrs(t.Context(), Entry{xattrs: newPacker(nil).writeBytes(appendXattr(nil, want), m.add)})
	check(t, err)
	equal(t, "same attribute", len(got) == 1 && got[0].Name == want.Name && bytes.Equal(got[0].Value, want.Value), true)
}

func TestMisuseIsInvalid(t *testing.T) {
	m := newMemory()
	file, dir, r := memoryFile(m, "file", text(5)), memoryDir(m), NewReader(m, Root{})
	_, err := r.Lookup(t.Context(), file, "a")
	wantError(t, "lookup in a file", err, fs.ErrInvalid)
	_, err = r.ReadDir(t.Context(), dir, -1)
	wantError(t, "negative position", err, fs.ErrInvalid)
	_, err = r.ReadAt(t.Context(), dir, nil, 0)
	wantError(t, "read a directory", err, fs.ErrInvalid)
	_, err = r.Readlink(t.Context(), file)
	wantError(t, "read a file as a link", err, fs.ErrInvalid)
}

func TestOnlyWhatShrinksIsCompressed(t *testing.T) {
	p := newPacker(nil)
	for name, data := range map[string][]byte{
		"text":            text(BlockSize),
		"repeated noise":  bytes.Repeat(random(1, 1021), 9)[:BlockSize],
		"noise then text": append(random(1, BlockSize/2), text(BlockSize/2)...),
	} {
		equal(t, name, p.pack(data).codec, codecZstd)
	}
	equal(t, "noise is spotted", looksRandom(random(1, BlockSize)), true)
	equal(t, "short noise", p.pack(random(1, 300)).codec, codecRaw)
}
