// Package wire reads and writes the fields that messages are made of.
//
// Integers are big-endian or unsigned varints; write them with the Append
// functions of encoding/binary.
package wire

import (
	"encoding/binary"
	"errors"
	"net/netip"

	"github.com/cooperative-fs/cfs/keys"
)

// ErrMalformed reports a message that is cut short, has bytes left over or
// holds a value out of range.
var ErrMalformed = errors.New("malformed message")

// A Reader takes fields off the front of a message. After the first bad field
// every method returns zero values, so a parser reads straight through and
// checks [Reader.Finish] once.
type Reader struct {
	rest []byte
	bad  bool
}

// NewReader returns a Reader of message. Slices that it returns alias message.
func NewReader(message []byte) *Reader { return &Reader{rest: message} }

// Fail marks the message as malformed.
func (r *Reader) Fail() { r.rest, r.bad = nil, true }

// More reports whether unread bytes remain.
func (r *Reader) More() bool { return len(r.rest) > 0 }

// Len returns the number of unread bytes.
func (r *Reader) Len() int { return len(r.rest) }

// Finish returns [ErrMalformed] unless exactly the whole message was read.
func (r *Reader) Finish() error {
	if r.bad || r.More() {
		return ErrMalformed
	}
	return nil
}

// Take reads n bytes.
func (r *Reader) Take(n int) []byte {
	if n < 0 || n > len(r.rest) {
		r.Fail()
		return nil
	}
	field := r.rest[:n:n]
	r.rest = r.rest[n:]
	return field
}

// Rest reads all that remains.
func (r *Reader) Rest() []byte { return r.Take(len(r.rest)) }

// Byte reads one byte.
func (r *Reader) Byte() byte {
	var field [1]byte
	copy(field[:], r.Take(len(field)))
	return field[0]
}

// Uint16 reads two bytes.
func (r *Reader) Uint16() uint16 {
	var field [2]byte
	copy(field[:], r.Take(len(field)))
	return binary.BigEndian.Uint16(field[:])
}

// Uint64 reads eight bytes.
func (r *Reader) Uint64() uint64 {
	var field [8]byte
	copy(field[:], r.Take(len(field)))
	return binary.BigEndian.Uint64(field[:])
}

// Uvarint reads an unsigned varint.
func (r *Reader) Uvarint() uint64 {
	value, n := binary.Uvarint(r.rest)
	if n <= 0 {
		r.Fail()
		return 0
	}
	r.rest = r.rest[n:]
	return value
}

// Count reads an unsigned varint that may not exceed limit.
func (r *Reader) Count(limit int) int {
	value := r.Uvarint()
	if value > uint64(limit) {
		r.Fail()
		return 0
	}
	return int(value)
}

// Hash reads 32 bytes.
func (r *Reader) Hash() (h keys.Hash) {
	copy(h[:], r.Take(len(h)))
	return h
}

// AppendBytes appends field behind its length.
func AppendBytes(b, field []byte) []byte {
	return append(binary.AppendUvarint(b, uint64(len(field))), field...)
}

// Bytes reads what [AppendBytes] wrote.
func (r *Reader) Bytes() []byte { return r.Take(r.Count(len(r.rest))) }

// AppendAddr appends an address of 0, 4 or 16 bytes behind its length, and
// then the port.
func AppendAddr(b []byte, addr netip.AddrPort) []byte {
	b = AppendBytes(b, addr.Addr().Unmap().AsSlice())
	return binary.BigEndian.AppendUint16(b, addr.Port())
}

// Addr reads what [AppendAddr] wrote.
func (r *Reader) Addr() netip.AddrPort {
	raw := r.Bytes()
	ip, ok := netip.AddrFromSlice(raw)
	if !ok && len(raw) > 0 {
		r.Fail()
	}
	return netip.AddrPortFrom(ip.Unmap(), r.Uint16())
}
