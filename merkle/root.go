package merkle

import (
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/cooperative-fs/cfs/keys"
)

// A Root is one version of a file system: the value that its publisher signs.
type Root struct {
	Time time.Time
	// Version is the number shown to users. It is not the signed sequence number.
	Version uint64
	// History names the block that lists earlier versions, or is zero.
	History keys.Hash
	// Expires is when readers should take the root for frozen. Zero is never.
	Expires time.Time
	// Withdrawn says that there is no tree.
	Withdrawn bool

	// In a private root these are zero until [Root.Unseal], and changing them
	// has no effect on the encoding. The fields above need no read key.
	Tree   Entry
	Totals Totals

	private bool
	sealed  string  // a private root's tree and totals
	sealer  *sealer // once it is unsealed

	// Optional fields, also those of later formats, kept so that a root encodes as it came.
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

// The flags of a root.
const (
	rootPrivate = 1 << iota
	rootWithdrawn
	rootExpires
)

// Root returns a root of the tree, which is private if it was built so.
func (b Built) Root() Root {
	r := Root{Tree: b.Tree, Totals: b.Totals, private: b.sealer != nil, sealer: b.sealer}
	if r.private {
		var l links
		l.addEntry(r.Tree)
		r.sealed = string(r.sealer.root.seal(l, r.appendTree(nil)))
	}
	return r
}

// IsPrivate reports whether r's tree is encrypted, or was when it was withdrawn.
func (r Root) IsPrivate() bool { return r.private }

func (r Root) isSealed() bool { return r.private && !r.Withdrawn && r.sealer == nil }

func (r Root) liveTree() Entry {
	if r.Withdrawn {
		return Entry{}
	}
	return r.Tree
}

// Unseal fills in a private root's tree and totals, or fails with [ErrPrivate]
// or [ErrReadKey]. It returns a public or withdrawn root as it is.
func (r Root) Unseal(key keys.Read) (Root, error) {
	if !r.private || r.Withdrawn {
		return r, nil
	}
	r.sealer = newSealer(key)
	if r.sealer == nil {
		return Root{}, ErrPrivate
	}
	plain, err := r.sealer.root.open([]byte(r.sealed))
	if err != nil {
		return Root{}, ErrReadKey
	}
	d := &decoder{rest: string(plain)}
	r.parseTree(d)
	if err := d.finish(); err != nil {
		return Root{}, fmt.Errorf("root: %w", err)
	}
	return r, nil
}

// SameTree reports whether two roots, sealed or not, have one tree in the same
// blocks, or are both withdrawn.
func (r Root) SameTree(other Root) bool {
	switch {
	case r.Withdrawn || other.Withdrawn:
		return r.Withdrawn == other.Withdrawn
	case r.private || other.private:
		return r.sealed == other.sealed
	}
	return r.Tree == other.Tree
}

func (r Root) appendTree(b []byte) []byte {
	for _, total := range r.Totals.fields() {
		b = appendNumber(b, *total)
	}
	r.Tree.Name = ""
	return appendEntry(b, r.Tree)
}

func (r *Root) parseTree(d *decoder) {
	for _, total := range r.Totals.fields() {
		*total = d.size()
	}
	r.Tree = parseEntry(d)
	d.require(r.Tree.IsDir() && r.Tree.Name == "", "the top is not a nameless directory")
}

func (r Root) flags() (flags byte) {
	if r.private {
		flags |= rootPrivate
	}
	if r.Withdrawn {
		flags |= rootWithdrawn
	}
	if !r.Expires.IsZero() {
		flags |= rootExpires
	}
	return flags
}

// head returns the start of r's encoding, up to the end of its extensions.
func (r Root) head() []byte {
	return appendBytes(append([]byte(rootMagic), formatVersion), r.extensions)
}

// MarshalBinary implements [encoding.BinaryMarshaler].
func (r Root) MarshalBinary() ([]byte, error) {
	b := appendTime(append(r.head(), r.flags()), r.Time)
	b = append(binary.AppendUvarint(b, r.Version), r.History[:]...)
	if !r.Expires.IsZero() {
		b = appendTime(b, r.Expires)
	}
	switch {
	case r.Withdrawn:
	case r.private:
		b = append(b, r.sealed...)
	case r.Tree.IsDir() && r.Tree.exists():
		b = r.appendTree(b)
	default:
		return nil, errors.New("encode root: its tree is not a built directory")
	}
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
	flags := d.byte()
	if flags&^(rootPrivate|rootWithdrawn|rootExpires) != 0 {
		d.fail(unknown("root flags", uint64(flags)))
	}
	r.private, r.Withdrawn = flags&rootPrivate != 0, flags&rootWithdrawn != 0
	r.Time, r.Version, r.History = d.time(), d.uvarint(), d.hash()
	if flags&rootExpires != 0 {
		r.Expires = d.time()
		d.require(!r.Expires.IsZero(), "impossible expiry")
	}
	switch {
	case r.Withdrawn:
	case r.private:
		r.sealed = d.take(int64(len(d.rest)))
		if _, _, err := parseSealed(r.sealed); err != nil {
			d.fail(err)
		}
	default:
		r.parseTree(d)
	}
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
