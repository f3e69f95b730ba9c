package packet

import (
	"encoding/binary"
	"math/bits"

	"github.com/cooperative-fs/cfs/net/wire"
)

// A Set holds indexes of a message's pieces.
type Set [4]uint64

// Has reports whether piece i is in s.
func (s *Set) Has(i int) bool { return s[i/64]&(1<<(i%64)) != 0 }

// Add puts piece i in s.
func (s *Set) Add(i int) { s[i/64] |= 1 << (i % 64) }

// Len returns the number of pieces in s.
func (s *Set) Len() (n int) {
	for _, word := range s {
		n += bits.OnesCount64(word)
	}
	return n
}

func (s *Set) append(b []byte) []byte {
	for _, word := range s {
		b = binary.BigEndian.AppendUint64(b, word)
	}
	return b
}

func parseSet(r *wire.Reader) Set { return Set{r.Uint64(), r.Uint64(), r.Uint64(), r.Uint64()} }

// Pieces returns how many packets of kind k carry a message of size bytes.
func (k Kind) Pieces(size int) int { return max(1, (size+k.room()-1)/k.room()) }

// AppendTrain appends the pieces of message that are not in have, each behind
// a copy of header. All but the last are exactly [Size] bytes long.
func AppendTrain(b []byte, header Packet, message []byte, have Set) []byte {
	count, room := header.Kind.Pieces(len(message)), header.Kind.room()
	last := count - 1
	for last >= 0 && have.Has(last) {
		last--
	}
	header.Count = uint8(count)
	for i := 0; i <= last; i++ {
		if have.Has(i) {
			continue
		}
		if i == last {
			header.Flags |= Last
		}
		header.Index, header.Payload = uint8(i), message[i*room:min((i+1)*room, len(message))]
		b = header.Append(b)
	}
	return b
}

// An Assembly collects the pieces of one message. The zero value is empty.
type Assembly struct {
	have    Set
	count   int
	missing int
	size    int
	buf     []byte
}

// Footprint returns the memory that assembling p's message takes.
func (p *Packet) Footprint() int {
	if p.Count == 1 {
		return len(p.Payload)
	}
	return int(p.Count) * p.Kind.room()
}

// Lend gives an empty Assembly memory to use in place of its own.
func (a *Assembly) Lend(buf []byte) { a.buf = buf }

// Add copies in a piece and reports whether it was a new one of this message.
func (a *Assembly) Add(p *Packet) bool {
	if a.count == 0 {
		a.count, a.missing = int(p.Count), int(p.Count)
		if len(a.buf) < p.Footprint() {
			a.buf = make([]byte, p.Footprint())
		}
	}
	if int(p.Count) != a.count || a.have.Has(int(p.Index)) {
		return false
	}
	offset := int(p.Index) * p.Kind.room()
	a.size = max(a.size, offset+copy(a.buf[offset:], p.Payload))
	a.have.Add(int(p.Index))
	a.missing--
	return true
}

// Count returns the number of pieces in the message, or 0 before the first.
func (a *Assembly) Count() int { return a.count }

// Missing returns the number of pieces that are known to be outstanding.
func (a *Assembly) Missing() int { return a.missing }

// Have returns the pieces that have arrived.
func (a *Assembly) Have() Set { return a.have }

// Complete reports whether every piece has arrived.
func (a *Assembly) Complete() bool { return a.count > 0 && a.missing == 0 }

// Take hands over the complete message. The Assembly goes on refusing its
// pieces as duplicates, but no longer holds its memory.
func (a *Assembly) Take() []byte {
	message := a.buf[:a.size]
	a.buf = nil
	return message
}
