package merkle

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io"

	"github.com/cooperative-fs/cfs/keys"
)

// stateHeader starts a state file, and records follow. Its number changes with
// the records' encoding, and with the builder's choices. The rest keeps a build
// from reusing blocks that were cut or sealed in another way.
func stateHeader(opts BuildOptions) string {
	var fingerprint [32]byte
	if !opts.ReadKey.IsZero() {
		fingerprint = opts.ReadKey.Derive("state file")
	}
	return fmt.Sprintf("CFS state 2 %d %x\n", opts.Chunker, fingerprint)
}

// A record says that the file with a stamp has an entry, which needs the
// blocks with some keys. So that no file is too large for memory, most of a
// large file's keys go ahead in runs: records that have nothing but keys.
type record struct {
	keys  []keys.Hash
	stamp stamp
	runs  []int64 // offsets in the state file
	entry Entry
}

func (r record) isRun() bool { return r.entry.content == "" }

// A record is framed by its length and its checksum.
const frameHeader = 8

func appendRecord(b []byte, r record) []byte {
	start := len(b)
	b = appendNumber(append(b, make([]byte, frameHeader)...), int64(len(r.keys)))
	for _, key := range r.keys {
		b = append(b, key[:]...)
	}
	if !r.isRun() {
		b = appendNumber(appendStamp(b, r.stamp), int64(len(r.runs)))
		for _, offset := range r.runs {
			b = appendNumber(b, offset)
		}
		b = appendEntry(b, r.entry)
	}
	body := b[start+frameHeader:]
	binary.BigEndian.PutUint32(b[start:], uint32(len(body)))
	binary.BigEndian.PutUint32(b[start+4:], crc32.ChecksumIEEE(body))
	return b
}

// readRecord returns the next record and its size, or a size of zero at the
// end of the file or at damage.
func readRecord(from io.Reader) (r record, size int64) {
	var header [frameHeader]byte
	if _, err := io.ReadFull(from, header[:]); err != nil {
		return record{}, 0
	}
	length := binary.BigEndian.Uint32(header[:])
	if length > maxStateRecord {
		return record{}, 0
	}
	body := make([]byte, length)
	if _, err := io.ReadFull(from, body); err != nil || crc32.ChecksumIEEE(body) != binary.BigEndian.Uint32(header[4:]) {
		return record{}, 0
	}
	r, err := parseRecord(body)
	if err != nil {
		return record{}, 0
	}
	return r, frameHeader + int64(length)
}

func parseRecord(body []byte) (r record, err error) {
	d := &decoder{rest: string(body)}
	r.keys = make([]keys.Hash, d.number(stateRunKeys))
	for i := range r.keys {
		r.keys[i] = d.hash()
	}
	if d.more() {
		r.stamp = parseStamp(d)
		r.runs = make([]int64, d.number(int64(len(d.rest))))
		for i := range r.runs {
			r.runs[i] = d.size()
		}
		// A copy, so that an entry in a queue does not hold on to the keys.
		d.rest = string(body[len(body)-len(d.rest):])
		r.entry = parseEntry(d)
	}
	return r, d.finish()
}
