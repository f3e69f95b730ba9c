package merkle

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/klauspost/compress/zstd"

	"github.com/cooperative-fs/cfs/keys"
)

// A codec says how a block's stored bytes become its plain bytes.
type codec byte

const (
	codecHole codec = iota // zeros; there is no block
	codecRaw
	codecZstd
)

var zeros [BlockSize]byte

// A packer makes data blocks. It is not safe for concurrent use.
type packer struct {
	zstd    *zstd.Encoder
	sealer  *sealer
	scratch []byte
	segment []byte // for the packer's holder to read into
}

func newPacker(s *sealer) *packer {
	encoder, err := zstd.NewWriter(nil,
		zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1), zstd.WithWindowSize(BlockSize),
		zstd.WithSingleSegment(true), zstd.WithEncoderCRC(false))
	if err != nil {
		panic(err) // the options are constants
	}
	return &packer{zstd: encoder, sealer: s, segment: make([]byte, segmentBytes)}
}

// packed is a data block and the pointer to it, or a hole and no block.
type packed struct {
	pointer
	block keys.Block
}

// packAll cuts data into blocks. It does not keep data.
func (p *packer) packAll(data []byte) []packed {
	leaves := make([]packed, 0, (len(data)+BlockSize-1)/BlockSize)
	for plain := range slices.Chunk(data, BlockSize) {
		leaves = append(leaves, p.pack(plain))
	}
	return leaves
}

func (p *packer) pack(plain []byte) packed {
	span := int64(len(plain))
	if isZeros(plain) {
		return packed{pointer: hole(span)}
	}
	stored, how := plain, codecRaw
	if !looksRandom(plain) {
		p.scratch = p.zstd.EncodeAll(plain, p.scratch[:0])
		// A slight saving is not worth every reader's time.
		if len(p.scratch) < len(plain)-len(plain)/32 {
			stored, how = p.scratch, codecZstd
		}
	}
	block := p.sealer.dataBlock(stored)
	return packed{pointer{ref: ref{block.Key(), how}, span: span}, block}
}

// looksRandom guesses, from a sample, that compressing block would be wasted.
func looksRandom(block []byte) bool {
	const (
		runs, runBytes = 32, 16
		// Among 512 uniform bytes 511 pairs are equal, give or take 23.
		maxEqualPairs = 620
	)
	if len(block) < runs*runBytes {
		return false
	}
	var seen [256]uint16
	pairs, stride := 0, len(block)/runs
	for run := range runs {
		for _, b := range block[run*stride:][:runBytes] {
			pairs += int(seen[b])
			seen[b]++
		}
		if pairs > maxEqualPairs {
			return false
		}
	}
	// Evenly spread bytes still compress if they repeat.
	last := len(block) - runBytes
	return !bytes.Contains(block[:last], block[last:])
}

// An unpacker decodes blocks. It is safe for concurrent use.
type unpacker struct{ zstd *zstd.Decoder }

func newUnpacker() unpacker {
	decoder, err := zstd.NewReader(nil,
		zstd.WithDecoderConcurrency(0), zstd.WithDecoderMaxMemory(2*BlockSize), zstd.WithDecodeAllCapLimit(true))
	if err != nil {
		panic(err) // the options are constants
	}
	return unpacker{decoder}
}

// unpackSlack is the room past its output that lets zstd use its faster loop.
const unpackSlack = 32

// unpack writes the plain bytes of a block to the start of room and returns
// their number. It may scribble on the rest of room.
func (u unpacker) unpack(room []byte, key keys.Hash, stored []byte, how codec) (int, error) {
	room = room[:min(len(room), BlockSize+unpackSlack)]
	plain := stored
	if how == codecZstd {
		var err error
		plain, err = u.zstd.DecodeAll(plain, room[:0:len(room)])
		if err != nil {
			return 0, fmt.Errorf("block %s: %w: %w", key, ErrCorrupt, err)
		}
	}
	if len(plain) > min(len(room), BlockSize) {
		return 0, blockError(key, corrupt("too long"))
	}
	return copy(room, plain), nil // free if zstd wrote in place
}

func blockError(key keys.Hash, err error) error { return fmt.Errorf("block %s: %w", key, err) }
