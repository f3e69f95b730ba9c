package merkle

import (
	"encoding/binary"
	"math"
	"time"

	"github.com/cooperative-fs/cfs/keys"
)

// A decoder takes fields off the front of an encoding. After the first bad
// field it returns zero values, so a parser checks err once. It reads a string
// so that the names and contents in a block share one immutable copy.
type decoder struct {
	rest string
	err  error
}

func (d *decoder) fail(err error) {
	if d.err == nil {
		d.rest, d.err = "", err
	}
}

func (d *decoder) require(ok bool, otherwise string) {
	if !ok {
		d.fail(corrupt(otherwise))
	}
}

func (d *decoder) more() bool { return d.rest != "" }

func (d *decoder) finish() error {
	d.require(!d.more(), "bytes left over")
	return d.err
}

// since returns what was read since d.rest was mark.
func (d *decoder) since(mark string) string { return mark[:len(mark)-len(d.rest)] }

func (d *decoder) take(n int64) string {
	if n > int64(len(d.rest)) {
		d.fail(corrupt("field cut short"))
		return ""
	}
	field := d.rest[:n]
	d.rest = d.rest[n:]
	return field
}

func (d *decoder) byte() byte {
	if field := d.take(1); field != "" {
		return field[0]
	}
	return 0
}

// uvarint accepts only the shortest encoding of a number.
func (d *decoder) uvarint() uint64 {
	var window [binary.MaxVarintLen64]byte
	value, n := binary.Uvarint(window[:copy(window[:], d.rest)])
	if n <= 0 || n > 1 && window[n-1] == 0 {
		d.fail(corrupt("malformed number"))
		return 0
	}
	d.rest = d.rest[n:]
	return value
}

func (d *decoder) number(limit int64) int64 {
	value := d.uvarint()
	if value > uint64(limit) {
		d.fail(corrupt("number out of range"))
		return 0
	}
	return int64(value)
}

func appendNumber(b []byte, n int64) []byte { return binary.AppendUvarint(b, uint64(n)) }

func (d *decoder) size() int64 { return d.number(math.MaxInt64) }

func (d *decoder) bytes(limit int64) string { return d.take(d.number(limit)) }

func appendBytes(b []byte, field string) []byte {
	return append(appendNumber(b, int64(len(field))), field...)
}

func (d *decoder) hash() (h keys.Hash) {
	copy(h[:], d.take(int64(len(h))))
	return h
}

// Seconds and nanoseconds are apart because 64 bits of nanoseconds end in 2262.
func (d *decoder) time() time.Time {
	zigzag := d.uvarint()
	return time.Unix(int64(zigzag>>1)^-int64(zigzag&1), d.number(int64(time.Second)-1))
}

func appendTime(b []byte, t time.Time) []byte {
	return appendNumber(binary.AppendVarint(b, t.Unix()), int64(t.Nanosecond()))
}

func (d *decoder) version() {
	if v := d.byte(); v != formatVersion {
		d.fail(unknown("format version", uint64(v)))
	}
}
