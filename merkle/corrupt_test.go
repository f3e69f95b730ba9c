package merkle

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"math"
	"strings"
	"testing"

	"github.com/cooperative-fs/cfs/keys"
)

// A forger writes blocks that the builder never would.
type forger struct{ *memory }

func (f forger) block(how codec, data []byte, span int64, first string) pointer {
	if how == codecZstd {
		data = newPacker(nil).zstd.EncodeAll(data, nil)
	}
	block := keys.NewBlock(data)
	f.add(block)
	return pointer{ref: ref{block.Key(), how}, span: span, first: first}
}

func leafBytes(names ...string) []byte {
	b := appendNodeHeader(nil, dirTree, 0)
	for _, name := range names {
		b = appendEntry(b, memoryFile(nil, name, nil))
	}
	return b
}

func (f forger) leaf(span int64, first string, names ...string) pointer {
	return f.block(codecRaw, leafBytes(names...), span, first)
}

func forge(mode fs.FileMode, height int, pointers ...pointer) Entry {
	var b []byte
	for _, p := range pointers {
		b = appendPointer(b, kindOf(mode), height, p)
	}
	return Entry{Name: "forged", Mode: mode, Links: 2, content: indexTop(height, len(pointers), b)}
}

// explore reads up to budget entries' worth beneath e in every way there is.
func explore(ctx context.Context, r *Reader, e Entry, budget *int) error {
	*budget--
	if *budget < 0 {
		return nil
	}
	_, err := r.Xattrs(ctx, e)
	errs := []error{err, r.Prefetch(ctx, Span{e, 0, 1 << 20})}
	switch e.Mode.Type() {
	case fs.ModeDir:
		children, err := r.ReadDir(ctx, e, 0)
		errs = append(errs, err)
		for _, child := range children {
			_, err := r.Lookup(ctx, e, child.Name)
			errs = append(errs, err, explore(ctx, r, child, budget))
		}
	case fs.ModeSymlink:
		_, err := r.Readlink(ctx, e)
		errs = append(errs, err)
	default:
		_, err := r.ReadAt(ctx, e, make([]byte, min(e.Size, 1<<17)), 0)
		errs = append(errs, err)
	}
	return errors.Join(errs...)
}

func (f forger) read(t *testing.T, e Entry) error {
	return explore(t.Context(), NewReader(f, Root{}), memoryDir(f.memory, e), new(100))
}

func TestCorruptTreesAreRefused(t *testing.T) {
	f, dir := forger{newMemory()}, fs.ModeDir
	data := f.block(codecRaw, text(10), 10, "")
	index := f.block(codecRaw, appendPointer(appendNodeHeader(nil, byteTree, 1), byteTree, 1, data), 10, "")
	holey, swapped := index, f.block(codecRaw, text(11), 10, "")
	holey.holes = 1
	f.blocks[swapped.key] = f.blocks[data.key]
	withXattr := func(attrs ...Xattr) Entry {
		var b []byte
		for _, attr := range attrs {
			b = appendXattr(b, attr)
		}
		return Entry{Name: "file", content: inlineTop(nil), xattrs: inlineTop(b)}
	}

	check(t, f.read(t, forge(0, 2, index)))
	check(t, f.read(t, forge(dir, 1, f.leaf(1, "a", "a"), f.block(codecZstd, leafBytes("b", "c"), 2, "b"))))
	cases := map[string]Entry{
		"unsorted names":       forge(dir, 1, f.leaf(2, "b", "b", "a")),
		"repeated name":        forge(dir, 1, f.leaf(2, "a", "a", "a")),
		"overlapping leaves":   forge(dir, 1, f.leaf(2, "a", "a", "c"), f.leaf(1, "c", "c")),
		"unsorted leaves":      forge(dir, 1, f.leaf(1, "b", "b"), f.leaf(1, "a", "a")),
		"false first name":     forge(dir, 1, f.leaf(1, "a", "b")),
		"false count":          forge(dir, 1, f.leaf(2, "a", "a")),
		"empty leaf":           forge(dir, 1, f.leaf(1, "a")),
		"false height":         forge(dir, 2, f.leaf(1, "a", "a")),
		"hole in a directory":  forge(dir, 1, pointer{span: 1, first: "a"}),
		"directory bomb":       forge(dir, 1, f.block(codecZstd, make([]byte, 1<<20), 1, "a")),
		"too tall":             forge(0, maxHeight+1, index),
		"false holes":          forge(0, 2, holey),
		"short block":          forge(0, 1, f.block(codecRaw, text(9), 10, "")),
		"long block":           forge(0, 1, f.block(codecRaw, text(12), 10, "")),
		"long zstd block":      forge(0, 1, f.block(codecZstd, text(11), 10, ""), hole(100)),
		"oversized block":      forge(0, 1, f.block(codecRaw, text(BlockSize+1), BlockSize+1, "")),
		"data bomb":            forge(0, 1, f.block(codecZstd, make([]byte, 1<<20), BlockSize, "")),
		"not zstd":             forge(0, 1, pointer{ref: ref{data.key, codecZstd}, span: 10}),
		"wrong bytes":          forge(0, 1, swapped),
		"size overflow":        forge(0, 1, hole(math.MaxInt64), data),
		"endless link":         forge(fs.ModeSymlink, 1, hole(1<<40)),
		"NUL in a link":        forge(fs.ModeSymlink, 1, data, hole(1)),
		"privileged attribute": withXattr(Xattr{Name: "security.capability"}),
		"repeated attribute":   withXattr(Xattr{Name: "user.a"}, Xattr{Name: "user.a"}),
	}
	for _, name := range []string{"", ".", "..", "/", "a/b", "a\x00", strings.Repeat("n", MaxName+1)} {
		cases["name "+name] = forge(dir, 1, f.leaf(2, "!", "!", name))
	}
	for name, e := range cases {
		wantError(t, name, f.read(t, e), ErrCorrupt)
	}
}

func TestLaterFormatsAskForAnUpgrade(t *testing.T) {
	f := forger{newMemory()}
	for what, at := range map[string]int{"block version": 0, "entry type": nodeHeader + 2} {
		leaf := leafBytes("a")
		leaf[at] = 9
		wantError(t, what, f.read(t, forge(fs.ModeDir, 1, f.block(codecRaw, leaf, 1, "a"))), ErrVersion)
	}
	wantError(t, "codec", f.read(t, forge(0, 1, f.block(9, text(1), 1, ""))), ErrVersion)

	root := Root{Tree: memoryDir(f.memory), extensions: "\x02\x03tag"}
	encoded, err := root.MarshalBinary()
	check(t, err)
	parsed, err := ParseRoot(encoded)
	check(t, err)
	equal(t, "optional extension", parsed.extensions, root.extensions)
	_, err = ParseRoot(bytes.Replace(encoded, []byte("\x02\x03tag"), []byte("\x03\x03key"), 1))
	wantError(t, "required extension", err, ErrVersion)
	_, err = ParseRoot([]byte("CFS\x02"))
	wantError(t, "root version", err, ErrVersion)
	for size := range encoded {
		_, err = ParseRoot(encoded[:size])
		wantError(t, "truncated root", err, ErrCorrupt)
	}
}

func FuzzParseRoot(f *testing.F) {
	root, _ := readGolden(f)
	f.Add(root)
	f.Fuzz(func(t *testing.T, data []byte) {
		if root, err := ParseRoot(data); err == nil {
			again, err := root.MarshalBinary()
			check(t, err)
			equal(t, "encoding", string(again), string(data))
		}
	})
}

// FuzzTree puts a block above the golden blocks, where it can point at them.
func FuzzTree(f *testing.F) {
	_, golden := readGolden(f)
	for _, block := range golden.blocks {
		f.Add(block.Bytes())
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		n, err := parseNode(string(data))
		if err != nil {
			return
		}
		again := appendNodeHeader(nil, n.kind, n.height)
		for _, e := range n.entries {
			again = appendEntry(again, e)
		}
		for _, p := range n.pointers {
			again = appendPointer(again, n.kind, n.height, p)
		}
		equal(t, "encoding", string(again), string(data))

		p := forger{golden}.block(codecRaw, data, n.span, n.firstName())
		defer delete(golden.blocks, p.key)
		p.holes = n.holes
		var mode fs.FileMode
		if n.kind == dirTree {
			mode = fs.ModeDir
		}
		err = forger{golden}.read(t, forge(mode, n.height+1, p))
		if err != nil && !errors.Is(err, ErrCorrupt) && !errors.Is(err, ErrVersion) && !errors.Is(err, errUnreachable) {
			t.Fatal(err)
		}
	})
}

func FuzzXattrs(f *testing.F) {
	f.Add(appendXattr(nil, Xattr{"user.a", []byte("v")}))
	f.Fuzz(func(t *testing.T, data []byte) {
		if attrs, err := parseXattrs(string(data)); err == nil {
			var again []byte
			for _, attr := range attrs {
				again = appendXattr(again, attr)
			}
			equal(t, "encoding", string(again), string(data))
		}
	})
}

func FuzzRecord(f *testing.F) {
	f.Add(appendRecord(nil, record{keys: make([]keys.Hash, 2), runs: []int64{12}, entry: memoryFile(nil, "", text(5))})[frameHeader:])
	f.Fuzz(func(t *testing.T, body []byte) {
		if r, err := parseRecord(body); err == nil {
			equal(t, "encoding", string(appendRecord(nil, r)[frameHeader:]), string(body))
		}
	})
}

func FuzzPattern(f *testing.F) {
	f.Add("**/[!a]*/", "x/y")
	f.Fuzz(func(t *testing.T, text, path string) {
		p, err := parsePattern(text)
		names := strings.Split(path, "/")
		if err == nil && p.globs[0] == "**" && p.matches(names) {
			equal(t, "matches deeper down", p.matches(append([]string{"d"}, names...)), true)
		}
	})
}
