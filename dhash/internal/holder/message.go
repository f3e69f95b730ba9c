// Package holder is both ends of the calls that a node answers as a holder of
// fragments and signed blocks: the messages, a [Server] over a store, and a
// [Client] that reaches any holder, its own node included.
package holder

import (
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
	"github.com/cooperative-fs/cfs/dhash/internal/rebuild"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/net/wire"
)

const (
	opStat net.Op = iota + 64
	opPut
	opGet
	opPutSigned
	opGetSigned
	opStatus
	opGetForRepair
	opDigest
	opList
	opFold
	opHeal
	opTrim
	opPutForRepair
	opInspect
)

// Limits.
const (
	// MaxBlock is the longest block.
	MaxBlock = 1 << 20
	// MaxKeys is the most keys in one Stat or Get.
	MaxKeys = 1024

	// RecordOverhead and AnswerOverhead bound the bytes that go with the
	// fragments of one block in a Put, and in the reply to a Get.
	RecordOverhead = 32 + 3 + binary.MaxVarintLen64
	AnswerOverhead = 3 + 2*binary.MaxVarintLen64
)

// A verdict is the reply to a put.
type verdict uint8

const (
	stored verdict = iota
	full
	conflict
)

func appendKeys(b []byte, list []keys.Hash) []byte {
	for i := range list {
		b = append(b, list[i][:]...)
	}
	return b
}

func parseKeys(body []byte) ([]keys.Hash, error) {
	return parseList(body, MaxKeys, (*wire.Reader).Hash)
}

func parseMasks(body []byte) ([]uint64, error) {
	return parseList(body, MaxKeys, (*wire.Reader).Uvarint)
}

// parseList reads items, none of them empty, to the end of body.
func parseList[T any](body []byte, limit int, item func(*wire.Reader) T) ([]T, error) {
	var list []T
	r := wire.NewReader(body)
	for r.More() && len(list) < limit {
		before := r.Len()
		next := item(r)
		if len(list) == cap(list) {
			// The rest are probably as long as this one.
			list = slices.Grow(list, min(before/(before-r.Len()), limit-len(list)))
		}
		list = append(list, next)
	}
	return list, r.Finish()
}

// AppendRecord codes the fragments of block that mask names, and appends them
// to the body of a Put.
func AppendRecord(b []byte, block keys.Block, mask uint64) []byte {
	b = AppendHeld(b, store.Record{Key: block.Key(), Info: store.Info{Size: len(block.Bytes()), Mask: mask}})
	return erasure.Append(b, block.Bytes(), mask)
}

// AppendHeld appends fragments that are coded already to the body of a Put.
func AppendHeld(b []byte, r store.Record) []byte {
	b = binary.AppendUvarint(append(b, r.Key[:]...), uint64(r.Size))
	return append(binary.AppendUvarint(b, r.Mask), r.Data...)
}

func parseRecords(body []byte) ([]store.Record, error) {
	return parseList(body, len(body), func(r *wire.Reader) (rec store.Record) {
		rec.Key, rec.Size, rec.Mask = r.Hash(), r.Count(MaxBlock), r.Uvarint()
		rec.Data = r.Take(Bytes(rec.Size, rec.Mask))
		if rec.Mask == 0 {
			r.Fail()
		}
		return rec
	})
}

// Bytes returns the length of the fragments in mask, of a block of that size.
func Bytes(size int, mask uint64) int { return bits.OnesCount64(mask) * erasure.FragmentSize(size) }

// A Want asks for some fragments of a block. The asker need not know which
// ones the holder has.
type Want struct {
	Key    keys.Hash
	Count  uint8  // at most this many, lowest index first
	Except uint64 // and none of these
}

// appendWants writes a Get whose answers may hold budget bytes of fragments.
func appendWants(b []byte, budget int, wants []Want) []byte {
	b = binary.AppendUvarint(b, uint64(budget))
	for i := range wants {
		w := &wants[i]
		b = binary.AppendUvarint(append(append(b, w.Key[:]...), w.Count), w.Except)
	}
	return b
}

func parseWants(body []byte) (budget int, wants []Want, err error) {
	r := wire.NewReader(body)
	budget, body = r.Count(net.MaxMessage), r.Rest()
	if err := r.Finish(); err != nil {
		return 0, nil, err
	}
	wants, err = parseList(body, MaxKeys, func(r *wire.Reader) Want {
		return Want{r.Hash(), r.Byte(), r.Uvarint()}
	})
	return budget, wants, err
}

// An Answer is a holder's reply to one [Want].
type Answer struct {
	Held uint64 // every fragment that the holder has; if none, the rest is zero
	Size int    // of the whole block
	Sent uint64 // the fragments in Data
	Data []byte
}

// AppendPieces appends the fragments in a, but for those in except.
func (a *Answer) AppendPieces(pieces []rebuild.Piece, holder int, except uint64) []rebuild.Piece {
	size, data := erasure.FragmentSize(a.Size), a.Data
	for rest := a.Sent; rest != 0; rest, data = rest&(rest-1), data[size:] {
		if index := bits.TrailingZeros64(rest); except&(1<<index) == 0 {
			pieces = append(pieces, rebuild.Piece{Fragment: erasure.Fragment{Index: uint8(index), Data: data[:size]}, Size: a.Size, Holder: holder})
		}
	}
	return pieces
}

// appendAnswer answers want from rec with at most budget bytes of fragments,
// and returns how many it used.
func appendAnswer(b []byte, want Want, rec store.Record, budget int) (_ []byte, used int) {
	b = binary.AppendUvarint(b, rec.Mask)
	if rec.Mask == 0 {
		return b, 0
	}
	size, count := erasure.FragmentSize(rec.Size), int(want.Count)
	if size > 0 {
		count = min(count, budget/size)
	}
	sent := Lowest(rec.Mask&^want.Except, count)
	b = binary.AppendUvarint(binary.AppendUvarint(b, uint64(rec.Size)), sent)
	for rest := sent; rest != 0; rest &= rest - 1 {
		position := bits.OnesCount64(rec.Mask & (rest&-rest - 1))
		b = append(b, rec.Data[position*size:][:size]...)
	}
	return b, Bytes(rec.Size, sent)
}

func parseAnswers(body []byte) ([]Answer, error) {
	return parseList(body, MaxKeys, func(r *wire.Reader) (a Answer) {
		a.Held = r.Uvarint()
		if a.Held != 0 {
			a.Size, a.Sent = r.Count(MaxBlock), r.Uvarint()
			a.Data = r.Take(Bytes(a.Size, a.Sent))
		}
		return a
	})
}

// Lowest returns the count lowest bits of mask, or all if there are fewer.
func Lowest(mask uint64, count int) uint64 {
	rest := mask
	for ; rest != 0 && count > 0; count-- {
		rest &= rest - 1
	}
	return mask &^ rest
}
