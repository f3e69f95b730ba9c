// Package extension reads and writes the optional fields of an encoded root.
//
// They lie at the start of a root, in the same place in every format, so a holder
// can read them without knowing the tree format. docs/reference/format.md lists them.
package extension

import (
	"bytes"
	"encoding/binary"
	"slices"
)

// A Number names a field. All are even: a reader that does not know one ignores it.
type Number uint64

// The fields.
const (
	Lineage     Number = 2
	Attachments Number = 4
)

const (
	magic  = "CFS"
	header = len(magic) + 1 // with the format's version
)

// IsRoot reports whether a signed value starts like a root, and so may be one of
// this format or a later one.
func IsRoot(value []byte) bool { return bytes.HasPrefix(value, []byte(magic)) }

type field struct {
	number Number
	value  []byte
}

// split returns the fields of root and what follows them.
func split(root []byte) (fields []field, rest []byte, ok bool) {
	if !IsRoot(root) || len(root) < header {
		return nil, nil, false
	}
	encoded, rest, ok := cutBytes(root[header:])
	for ok && len(encoded) > 0 {
		number, size := binary.Uvarint(encoded)
		if size <= 0 {
			return nil, nil, false
		}
		f := field{number: Number(number)}
		f.value, encoded, ok = cutBytes(encoded[size:])
		fields = append(fields, f)
	}
	return fields, rest, ok
}

func cutBytes(b []byte) (value, rest []byte, ok bool) {
	length, size := binary.Uvarint(b)
	if size <= 0 || length > uint64(len(b)-size) {
		return nil, nil, false
	}
	return b[size:][:length], b[size:][length:], true
}

func appendBytes(b, value []byte) []byte {
	return append(binary.AppendUvarint(b, uint64(len(value))), value...)
}

// Get returns a field of root, or nil if it has none or is no root.
func Get(root []byte, number Number) []byte {
	fields, _, ok := split(root)
	i := slices.IndexFunc(fields, func(f field) bool { return f.number == number })
	if !ok || i < 0 {
		return nil
	}
	return fields[i].value
}

// Set returns a copy of root with a field replaced, or removed if value is empty.
// What is no root is returned as it is.
func Set(root []byte, number Number, value []byte) []byte {
	fields, rest, ok := split(root)
	if !ok {
		return root
	}
	fields = slices.DeleteFunc(fields, func(f field) bool { return f.number == number })
	if len(value) > 0 {
		at := slices.IndexFunc(fields, func(f field) bool { return f.number > number })
		if at < 0 {
			at = len(fields)
		}
		fields = slices.Insert(fields, at, field{number, value})
	}
	var encoded []byte
	for _, f := range fields {
		encoded = appendBytes(binary.AppendUvarint(encoded, uint64(f.number)), f.value)
	}
	return append(appendBytes(slices.Clone(root[:header]), encoded), rest...)
}
