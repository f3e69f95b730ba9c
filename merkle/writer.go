package merkle

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/cooperative-fs/cfs/keys"
)

// A treeWriter packs a stream of entries, or of pointers to data, into a
// tree. It holds at most a block's worth at each height.
type treeWriter struct {
	kind      treeKind
	sealer    *sealer
	byContent bool // a byte tree's index is cut by content, as a directory always is
	emit      func(keys.Block)
	levels    []level // by height; a byte tree leaves the first unused
	gap       int64   // holes not yet written, since neighbours merge
}

// A level is the items of one height that are not in a block yet.
type level struct {
	encoded []byte
	items   []item
}

// An item is an entry or a pointer.
type item struct {
	offset      int // in encoded
	span, holes int64
	first       string
	rank        uint64 // of a pointer in a byte tree
}

func (w *treeWriter) addEntry(e Entry) {
	l := w.level(0)
	l.items = append(l.items, item{offset: len(l.encoded), span: 1, first: e.Name})
	l.encoded = appendEntry(l.encoded, e)
	w.drain(0)
}

func (w *treeWriter) addData(p pointer) {
	if p.codec == codecHole {
		w.gap += p.span
		return
	}
	w.closeGap()
	w.addPointer(1, p)
}

func (w *treeWriter) closeGap() {
	if w.gap > 0 {
		w.addPointer(1, hole(w.gap))
		w.gap = 0
	}
}

func (w *treeWriter) addPointer(height int, p pointer) {
	l := w.level(height)
	rank := binary.BigEndian.Uint64(p.key[:])
	if p.codec == codecHole {
		rank = math.MaxUint64
	}
	l.items = append(l.items, item{len(l.encoded), p.span, p.holes, p.first, rank})
	l.encoded = appendPointer(l.encoded, w.kind, height, p)
	w.drain(height)
}

// level's result is valid until the tree next grows taller.
func (w *treeWriter) level(height int) *level {
	if more := height + 1 - len(w.levels); more > 0 {
		w.levels = append(w.levels, make([]level, more)...)
	}
	return &w.levels[height]
}

// drain writes blocks while the items at height do not fit in one.
func (w *treeWriter) drain(height int) {
	if w.kind == dirTree {
		for nodeHeader+len(w.levels[height].encoded) > BlockSize {
			w.flush(height, w.split(height))
		}
		return
	}
	fanout := highFanout
	if height == 1 {
		fanout = lowFanout
	}
	items := w.levels[height].items
	if len(items) <= fanout {
		return
	}
	count := fanout
	if w.byContent {
		// The rule of split, with keys for ranks.
		for i := fanout - 1; i >= fanout/2; i-- {
			if items[i].rank < items[count].rank {
				count = i
			}
		}
	}
	w.flush(height, count)
}

// split chooses the item that starts a directory's next block. Of those that
// leave this block at least half full, it is the one whose name ranks lowest.
// An insertion moves that window a little but seldom changes the winner, so
// the blocks that follow stay as they were. No item is as large as half a
// block, so there always is a candidate.
func (w *treeWriter) split(height int) int {
	best, lowest := 0, uint64(math.MaxUint64)
	for i, it := range w.levels[height].items {
		if size := nodeHeader + it.offset; BlockSize/2 <= size && size <= BlockSize {
			if r := w.rank(height, it.first); r <= lowest {
				best, lowest = i, r
			}
		}
	}
	return best
}

func (w *treeWriter) rank(height int, name string) uint64 {
	var buf [1 + MaxName]byte
	message := append(append(buf[:0], byte(height)), name...)
	if w.sealer != nil {
		h := keyedHash(w.sealer.rankKey, 32)
		h.Write(slices.Clone(message)) // so that buf stays on the stack
		return binary.BigEndian.Uint64(h.Sum(nil))
	}
	sum := keys.Sum(message)
	return binary.BigEndian.Uint64(sum[:])
}

// flush moves the first count items at height into a block. It is left
// uncompressed: hashes are most of it, and every publish encodes it again.
func (w *treeWriter) flush(height, count int) {
	l := &w.levels[height]
	end := len(l.encoded)
	if count < len(l.items) {
		end = l.items[count].offset
	}
	header := appendNodeHeader(make([]byte, 0, nodeHeader+end), w.kind, height)
	block := w.sealer.nodeBlock(append(header, l.encoded[:end]...))
	w.emit(block)

	p := pointer{ref: ref{block.Key(), codecRaw}, first: l.items[0].first}
	for _, it := range l.items[:count] {
		p.span += it.span
		p.holes += it.holes
	}
	l.encoded, l.items = slices.Delete(l.encoded, 0, end), slices.Delete(l.items, 0, count)
	for i := range l.items {
		l.items[i].offset -= end
	}
	w.addPointer(height+1, p)
}

// finish writes what remains and returns the encoded top.
func (w *treeWriter) finish() string {
	if w.closeGap(); len(w.levels) == 0 {
		return inlineTop(nil)
	}
	most := maxByteTop
	if w.kind == dirTree {
		most = maxDirTop
	}
	for height := 0; ; height++ { // each flush may add a level
		l := w.levels[height]
		if height > 0 && height == len(w.levels)-1 && len(l.items) <= most {
			return indexTop(height, len(l.items), l.encoded)
		}
		if len(l.items) > 0 {
			w.flush(height, len(l.items))
		}
	}
}

// writeBytes stores data as a byte tree and returns its top.
func (p *packer) writeBytes(data []byte, emit func(keys.Block)) string {
	if len(data) <= maxInline {
		return inlineTop(data)
	}
	w := treeWriter{kind: byteTree, sealer: p.sealer, emit: emit}
	w.addPacked(p.packAll(data))
	return w.finish()
}

func (w *treeWriter) addPacked(leaves []packed) {
	for _, leaf := range leaves {
		if leaf.codec != codecHole {
			w.emit(leaf.block)
		}
		w.addData(leaf.pointer)
	}
}
