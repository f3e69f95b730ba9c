package merkle

import (
	"errors"
	"fmt"
	"time"

	"github.com/cooperative-fs/cfs/keys"
)

// A Root is one version of a file system: the value that its publisher signs.
type Root struct {
	Time   time.Time
	Tree   Entry
	Totals Totals
	// Previous names the block that holds the signed version before this one.
	// It is zero in a first version.
	Previous keys.Hash

	// Optional fields of later formats, kept so that a root encodes as it came.
	extensions string
}

// Totals sum up a tree. A hard-linked file counts once for each of its names.
type Totals struct {
	Files    int64
	Dirs     int64 // with the top
	Symlinks int64
	Bytes    int64 // the sizes of all files
	Stored   int64 // Bytes less the holes, before compression
}

func (t *Totals) fields() []*int64 {
	return []*int64{&t.Files, &t.Dirs, &t.Symlinks, &t.Bytes, &t.Stored}
}

func (t *Totals) add(e Entry) {
	switch {
	case e.IsDir():
		t.Dirs++
	case e.Mode.IsRegular():
		t.Files++
		t.Bytes += e.Size
		t.Stored += e.Stored()
	default:
		t.Symlinks++
	}
}

// rootMagic tells a root from any other value that a key may have signed.
const rootMagic = "CFS"

// MarshalBinary implements [encoding.BinaryMarshaler].
func (r Root) MarshalBinary() ([]byte, error) {
	if !r.Tree.IsDir() || r.Tree.content == "" {
		return nil, errors.New("encode root: its tree is not a built directory")
	}
	b := appendBytes(append([]byte(rootMagic), formatVersion), r.extensions)
	b = append(appendTime(b, r.Time), r.Previous[:]...)
	for _, total := range r.Totals.fields() {
		b = appendNumber(b, *total)
	}
	r.Tree.Name = ""
	b = appendEntry(b, r.Tree)
	// What is signed cannot be taken back, so never emit what readers refuse.
	if _, err := ParseRoot(b); err != nil {
		return nil, fmt.Errorf("encode %w", err)
	}
	return b, nil
}

// ParseRoot reads what [Root.MarshalBinary] wrote. Its errors wrap
// [ErrCorrupt] or [ErrVersion].
func ParseRoot(data []byte) (Root, error) {
	d := &decoder{rest: string(data)}
	d.require(d.take(int64(len(rootMagic))) == rootMagic, "not the root of a file system")
	d.version()
	r := Root{extensions: d.bytes(BlockSize)}
	// Extensions come first because one may change the meaning of the rest.
	if err := checkExtensions(r.extensions); err != nil {
		d.fail(err)
	}
	r.Time, r.Previous = d.time(), d.hash()
	for _, total := range r.Totals.fields() {
		*total = d.size()
	}
	r.Tree = parseEntry(d)
	d.require(r.Tree.IsDir() && r.Tree.Name == "", "the top is not a nameless directory")
	d.require(len(data) <= BlockSize, "too long")
	if err := d.finish(); err != nil {
		return Root{}, fmt.Errorf("root: %w", err)
	}
	return r, nil
}

// checkExtensions refuses the fields that a reader must understand, which are
// those with odd numbers: this version knows none.
func checkExtensions(fields string) error {
	d := &decoder{rest: fields}
	for previous := uint64(0); d.more(); {
		number := d.uvarint()
		d.require(number > previous, "extensions out of order")
		if number%2 == 1 {
			d.fail(unknown("required extension", number))
		}
		d.bytes(BlockSize)
		previous = number
	}
	return d.err
}
