// Package trace is the format of start-up profiles: the order in which one run of a
// program first touched the paths and bytes of a tree.
//
// A trace holds no block keys. A reader finds each path in the tree itself, so a trace
// serves every later version, and cannot lead a reader to a block outside the tree.
// docs/reference/format.md gives the encoding.
package trace

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"strings"
)

const (
	// MaxSteps bounds a trace. Importing the scientific Python stack takes about a tenth.
	MaxSteps = 1 << 16
	// MaxPath is the longest path, in bytes: Linux's PATH_MAX.
	MaxPath = 4096
	// MaxPathBytes bounds the paths of a trace together, which its encoding shortens.
	MaxPathBytes = 6 << 20
	// PageSize is the unit of offsets and lengths, in bytes.
	PageSize = 4096
	// MaxRead is the longest read of one step, in bytes: the most that FUSE asks for.
	MaxRead = 1 << 20

	magic = "cfs profile 1\n"
)

// ErrMalformed reports bytes that are no trace, or no set of them.
var ErrMalformed = errors.New("not a profile, or one that is damaged")

// A Kind says what a step did.
type Kind byte

// The kinds. They are stored as these numbers.
const (
	Lookup Kind = iota // whether or not the name was there
	List
	Read
)

// A Step is one access.
type Step struct {
	Kind Kind
	// Path is as package io/fs has it, but need not be UTF-8.
	Path string
	// A Read has a range of whole pages, and the size that the file had.
	Offset, Length, Size int64
}

// A Trace is steps in the order in which they were made.
type Trace []Step

// Encode returns t as a file of its own holds it.
func (t Trace) Encode() []byte { return t.appendTo([]byte(magic)) }

func (t Trace) appendTo(b []byte) []byte {
	for i := range t {
		b = t.appendStep(b, i)
	}
	return b
}

// AppendLast appends what the last step adds to the encoding, which only ever grows at
// its end.
func (t Trace) AppendLast(b []byte) []byte { return t.appendStep(b, len(t)-1) }

// appendStep writes a path as its difference from the one before.
func (t Trace) appendStep(b []byte, i int) []byte {
	s, previous, shared := t[i], "", 0
	if i > 0 {
		previous = t[i-1].Path
	}
	for shared < min(len(previous), len(s.Path)) && previous[shared] == s.Path[shared] {
		shared++
	}
	b = binary.AppendUvarint(append(b, byte(s.Kind)), uint64(shared))
	b = append(binary.AppendUvarint(b, uint64(len(s.Path)-shared)), s.Path[shared:]...)
	if s.Kind == Read {
		for _, n := range [...]int64{s.Offset / PageSize, s.Length / PageSize, s.Size} {
			b = binary.AppendUvarint(b, uint64(n))
		}
	}
	return b
}

// Parse reads what [Trace.Encode] wrote.
func Parse(data []byte) (Trace, error) {
	steps, ok := bytes.CutPrefix(data, []byte(magic))
	switch {
	case !ok && bytes.HasPrefix(data, []byte("cfs profile ")):
		return nil, errors.New("the profile needs a newer cfs; upgrade to use it")
	case !ok:
		return nil, ErrMalformed
	case len(data) > MaxSetBytes:
		return nil, fmt.Errorf("a profile has at most %d bytes, not %d", MaxSetBytes, len(data))
	}
	return parseSteps(steps)
}

func parseSteps(data []byte) (t Trace, _ error) {
	d, previous, pathBytes := decoder{rest: data}, "", 0
	for len(d.rest) > 0 {
		s := Step{Kind: Kind(d.number(int64(Read)))}
		shared := d.number(int64(len(previous)))
		s.Path = previous[:shared]
		if suffix := d.bytes(MaxPath - shared); len(suffix) > 0 {
			s.Path += string(suffix)
		}
		if s.Path != previous {
			pathBytes += len(s.Path)
		}
		if s.Kind == Read {
			s.Offset, s.Length, s.Size = d.number(1<<50)*PageSize, d.number(MaxRead/PageSize)*PageSize, d.number(1<<62)
		}
		if d.failed || len(t) == MaxSteps || pathBytes > MaxPathBytes || !fs.ValidPath(strings.ToValidUTF8(s.Path, "?")) {
			return nil, ErrMalformed
		}
		t, previous = append(t, s), s.Path
	}
	return t, nil
}

// Totals returns how many files t reads, and how many of their bytes.
func (t Trace) Totals() (files int, bytes int64) {
	seen := map[string]bool{}
	for _, s := range t {
		if s.Kind == Read {
			seen[s.Path] = true
			bytes += max(0, min(s.Length, s.Size-s.Offset))
		}
	}
	return len(seen), bytes
}

// A decoder takes fields off the front of rest. After a failure it returns zeros.
type decoder struct {
	rest   []byte
	failed bool
}

func (d *decoder) number(limit int64) int64 {
	n, size := binary.Uvarint(d.rest)
	if size <= 0 || n > uint64(limit) {
		d.rest, d.failed = nil, true
		return 0
	}
	d.rest = d.rest[size:]
	return int64(n)
}

func (d *decoder) bytes(limit int64) []byte {
	n := d.number(limit)
	if n > int64(len(d.rest)) {
		d.rest, d.failed = nil, true
		return nil
	}
	field := d.rest[:n]
	d.rest = d.rest[n:]
	return field
}
