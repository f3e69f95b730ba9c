package merkle

import (
	"crypto/cipher"
	"hash"
	"slices"

	"golang.org/x/crypto/blake2b"
	"golang.org/x/crypto/chacha20poly1305"

	"github.com/cooperative-fs/cfs/keys"
)

const (
	nonceSize = chacha20poly1305.NonceSizeX
	// boxOverhead is what sealing adds besides the links.
	boxOverhead = nonceSize + chacha20poly1305.Overhead
	// maxSealed allows for links as long as the plain bytes that they repeat.
	maxSealed = 2*BlockSize + boxOverhead
)

// A box is deterministic authenticated encryption: the nonce is a keyed hash
// of the message, so it repeats only when the whole message does.
type box struct {
	aead     cipher.AEAD
	nonceKey [32]byte
}

func newBox(key keys.Read, purpose string) box {
	secret := key.Derive(purpose + " cipher")
	aead, err := chacha20poly1305.NewX(secret[:])
	if err != nil {
		panic(err) // the key's length is a constant
	}
	return box{aead, key.Derive(purpose + " nonce")}
}

func keyedHash(key [32]byte, size int) hash.Hash {
	h, err := blake2b.New(size, key[:])
	if err != nil {
		panic(err) // the lengths are constants
	}
	return h
}

// seal returns l in clear, a nonce, and plain encrypted.
func (b box) seal(l links, plain []byte) []byte {
	header := appendLinks(nil, l)
	h := keyedHash(b.nonceKey, nonceSize)
	h.Write(header) // says where it ends
	h.Write(plain)
	sealed := h.Sum(append(make([]byte, 0, len(header)+boxOverhead+len(plain)), header...))
	return b.aead.Seal(sealed, sealed[len(header):], plain, header)
}

func (b box) open(sealed []byte) ([]byte, error) {
	_, size, err := parseSealed(string(sealed))
	if err != nil {
		return nil, err
	}
	plain, err := b.aead.Open(nil, sealed[size:size+nonceSize], sealed[size+nonceSize:], sealed[:size])
	if err != nil {
		return nil, corrupt("not sealed with this read key")
	}
	return plain, nil
}

// A sealer has the keys of a private tree. It is safe for concurrent use. The
// nil sealer is that of public trees, and leaves blocks as they are.
type sealer struct {
	blocks, root box
	rankKey      [32]byte
}

func newSealer(key keys.Read) *sealer {
	if key.IsZero() {
		return nil
	}
	return &sealer{newBox(key, "block"), newBox(key, "root"), key.Derive("directory splits")}
}

// dataBlock does not keep stored.
func (s *sealer) dataBlock(stored []byte) keys.Block {
	if s == nil {
		return keys.NewBlock(slices.Clone(stored))
	}
	return keys.NewBlock(s.blocks.seal(links{}, stored))
}

// nodeBlock takes over encoded, which is a treeWriter's work.
func (s *sealer) nodeBlock(encoded []byte) keys.Block {
	if s == nil {
		return keys.NewBlock(encoded)
	}
	n, err := parseNode(string(encoded))
	if err != nil {
		panic(err) // a block without its links would lose them to the collector
	}
	var l links
	l.addNode(n)
	return keys.NewBlock(s.blocks.seal(l, encoded))
}

// open returns block's bytes as a public tree would store them.
func (s *sealer) open(block keys.Block) (stored []byte, err error) {
	stored = block.Bytes()
	if s != nil {
		stored, err = s.blocks.open(stored)
		if err != nil {
			return nil, blockError(block.Key(), err)
		}
	}
	if len(stored) == 0 || len(stored) > BlockSize {
		return nil, blockError(block.Key(), corrupt("impossible length"))
	}
	return stored, nil
}
