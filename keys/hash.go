package keys

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"strings"
)

// A Hash is a SHA-256 digest. It names a block or a node, and read as a
// big-endian number it is a point on the ring.
type Hash [sha256.Size]byte

// Sum returns the hash of data.
func Sum(data []byte) Hash { return sha256.Sum256(data) }

// ParseHash reads the form that [Hash.String] writes.
func ParseHash(text string) (Hash, error) {
	raw, err := hex.DecodeString(strings.TrimSpace(text))
	if err != nil || len(raw) != len(Hash{}) {
		return Hash{}, fmt.Errorf("%q is not a hash: want 64 hexadecimal digits", text)
	}
	return Hash(raw), nil
}

// String returns h in hexadecimal.
func (h Hash) String() string { return hex.EncodeToString(h[:]) }

// Compare orders hashes as numbers, returning -1, 0 or +1.
func (h Hash) Compare(other Hash) int { return bytes.Compare(h[:], other[:]) }

// MarshalText implements [encoding.TextMarshaler].
func (h Hash) MarshalText() ([]byte, error) { return []byte(h.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (h *Hash) UnmarshalText(text []byte) (err error) {
	*h, err = ParseHash(string(text))
	return err
}

// A Block is some bytes together with their hash. [NewBlock] is the only way
// to make one, so whoever is handed a Block need only compare its key to know
// what it holds, and no layer hashes the same bytes twice.
type Block struct {
	key  Hash
	data []byte
}

// NewBlock hashes data, which nobody may modify afterwards.
func NewBlock(data []byte) Block { return Block{Sum(data), data} }

// Key returns the hash of the block's bytes.
func (b Block) Key() Hash { return b.key }

// Bytes returns the block's bytes. They are shared and must not be modified.
func (b Block) Bytes() []byte { return b.data }
