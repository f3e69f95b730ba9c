package merkle

import (
	"slices"

	"github.com/cooperative-fs/cfs/keys"
)

// links are the blocks that a sealed block or root points to. They stay in
// clear, so that a tree can be kept alive by those who cannot read it.
type links struct {
	inner []keys.Hash // directory and index blocks, which have links of their own
	data  []keys.Hash
}

func (l *links) addNode(n *node) {
	for _, e := range n.entries {
		l.addEntry(e)
	}
	for _, p := range n.pointers {
		switch {
		case p.codec == codecHole:
		case n.kind == byteTree && n.height == 1:
			l.data = append(l.data, p.key)
		default:
			l.inner = append(l.inner, p.key)
		}
	}
}

func (l *links) addEntry(e Entry) {
	content, xattrs := e.top(), openTop(e.xattrs, byteTree)
	l.addNode(&content)
	l.addNode(&xattrs)
}

// appendLinks sorts the keys, so that their order tells nothing.
func appendLinks(b []byte, l links) []byte {
	for _, list := range [][]keys.Hash{l.inner, l.data} {
		slices.SortFunc(list, keys.Hash.Compare)
		list = slices.Compact(list)
		b = appendNumber(b, int64(len(list)))
		for _, key := range list {
			b = append(b, key[:]...)
		}
	}
	return b
}

// parseSealed returns the links that start a sealed block, and their size.
func parseSealed(sealed string) (l links, size int, err error) {
	d := &decoder{rest: sealed}
	for _, list := range []*[]keys.Hash{&l.inner, &l.data} {
		*list = make([]keys.Hash, d.number(int64(len(d.rest)/len(keys.Hash{}))))
		for i := range *list {
			(*list)[i] = d.hash()
		}
	}
	d.require(len(d.rest) > boxOverhead, "sealed bytes cut short")
	return l, len(sealed) - len(d.rest), d.err
}
