package e2e

import (
	"encoding/binary"
	"slices"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// A forge writes trees from docs/reference/format.md, without any of the builder's rules.
type forge struct {
	read   keys.Read // zero for a public tree
	blocks []keys.Block
	inner  map[keys.Hash]bool // for every block, whether it points to others
}

const (
	raw, compressed               = 1, 2
	fileTag, dirTag, linkTag      = 1, 2, 3
	hardLinked                    = 0x10
	byteNode, dirNode, formatByte = 1, 2, 1
)

func numbers(list ...int64) (b []byte) {
	for _, n := range list {
		b = binary.AppendUvarint(b, uint64(n))
	}
	return b
}

func counted(text string) []byte { return append(numbers(int64(len(text))), text...) }

func (f *forge) seal(purpose string, plain []byte) []byte {
	if f.read.IsZero() {
		return plain
	}
	lists := map[bool][]byte{}
	for at := 0; at+32 <= len(plain); at++ {
		if inner, known := f.inner[keys.Hash(plain[at:])]; known {
			lists[inner] = append(lists[inner], plain[at:at+32]...)
		}
	}
	links := slices.Concat(numbers(int64(len(lists[true])/32)), lists[true], numbers(int64(len(lists[false])/32)), lists[false])
	secret, nonce := f.read.Derive(purpose+" cipher"), keys.Sum(plain)
	aead, _ := chacha20poly1305.NewX(secret[:]) // the key's length is right
	return aead.Seal(slices.Concat(links, nonce[:aead.NonceSize()]), nonce[:aead.NonceSize()], plain, links)
}

// pointer stores a block, and returns a pointer to it up to the span.
func (f *forge) pointer(codec byte, inner bool, span int64, stored []byte) []byte {
	block := keys.NewBlock(f.seal("block", stored))
	key := block.Key()
	f.blocks, f.inner[key] = append(f.blocks, block), inner
	return slices.Concat([]byte{codec}, key[:], numbers(span))
}

// A forged is an entry without its name.
type forged []byte

func forgedEntry(tag byte, rest ...[]byte) forged {
	return slices.Concat([]byte{tag}, numbers(0o755, 0, 0), slices.Concat(rest...))
}

func forgedFile(text string) forged { return forgedEntry(fileTag, []byte{0}, counted(text)) }

type named struct {
	name  string
	entry forged
}

// dir makes a directory of one leaf, in the order given.
func (f *forge) dir(entries ...named) forged {
	leaf, subdirs := []byte{formatByte, dirNode, 0}, int64(0)
	for _, e := range entries {
		leaf = append(append(leaf, counted(e.name)...), e.entry...)
		if e.entry[0] == dirTag {
			subdirs++
		}
	}
	return forgedEntry(dirTag, numbers(subdirs, 1, 1), f.pointer(raw, true, int64(len(entries)), leaf), counted(entries[0].name))
}

// vastFile repeats one block to make a file of 2^62 bytes. Each way gives other
// blocks for the same bytes.
func (f *forge) vastFile(way int) forged {
	span := int64(merkle.BlockSize >> way)
	p := f.pointer(raw, false, span, slices.Repeat([]byte{'x'}, int(span)))
	height := int64(1)
	for ; span < 1<<62; height++ {
		fanout := min(128, 1<<62/span)
		span *= fanout
		index := append([]byte{formatByte, byteNode, byte(height)}, slices.Repeat(p, int(fanout))...)
		p = append(f.pointer(raw, true, span, index), 0)
	}
	return forgedEntry(fileTag, numbers(height, 1), p)
}

func (f *forge) root(version int64, history keys.Hash, top forged, t merkle.Totals) []byte {
	var flags byte
	if !f.read.IsZero() {
		flags = 1
	}
	tree := slices.Concat(numbers(t.Files, t.Dirs, t.Symlinks, t.Bytes, t.Stored), counted(""), top)
	return slices.Concat([]byte{'C', 'F', 'S', formatByte, 0, flags}, numbers(0, 0, version), history[:], f.seal("root", tree))
}
