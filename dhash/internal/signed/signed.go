// Package signed is the format of a public-key block: a value that its owner
// can replace, stored under the hash of the owner's public key.
package signed

import (
	"encoding/binary"
	"fmt"
	"math"

	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/net/wire"
)

const (
	version = 1
	context = "cfs signed block"

	// MaxValue is the longest value. Every holder keeps a whole copy.
	MaxValue = 64 << 10
)

// A Block is a value with its owner's signature.
type Block struct {
	Key       keys.Public
	Seq       uint64
	Value     []byte
	Signature keys.Signature
	// Delegation names the key that signed, if Key did not.
	Delegation keys.Delegation
}

// New signs value.
func New(key keys.Private, seq uint64, value []byte) Block {
	b := Block{Key: key.Public(), Seq: seq, Value: value}
	b.Signature = key.Sign(context, b.message())
	return b
}

// SignedBy returns b with signer's signature, if holders would take it so.
func (b Block) SignedBy(signer keys.Signer) (_ Block, err error) {
	b.Signature, err = signer.Sign(context, b.message())
	if err != nil {
		return Block{}, err
	}
	return b, b.Check()
}

// Check says why holders would refuse b, if they would.
func (b Block) Check() error {
	if len(b.Value) > MaxValue {
		return fmt.Errorf("a signed value has at most %d bytes, not %d: put it in a content block and sign the hash", MaxValue, len(b.Value))
	}
	_, err := Parse(b.Marshal())
	return err
}

// message is what the signature covers.
func (b Block) message() []byte {
	key := b.Key.Bytes()
	m := append([]byte{version}, key[:]...)
	m = wire.AppendBytes(m, b.Delegation.Bytes())
	m = binary.BigEndian.AppendUint64(m, b.Seq)
	return wire.AppendBytes(m, b.Value)
}

// Version ranks b in a store, where zero means nothing.
func (b Block) Version() uint64 { return min(b.Seq, math.MaxUint64-1) + 1 }

// Marshal returns the block as it is stored and sent.
func (b Block) Marshal() []byte { return append(b.message(), b.Signature[:]...) }

// Parse reads a block and checks its signature.
func Parse(data []byte) (Block, error) {
	r := wire.NewReader(data)
	v, key, delegation := r.Byte(), r.Hash(), r.Bytes()
	if v > version {
		return Block{}, fmt.Errorf("signed block: %w", net.ErrVersion)
	}
	b := Block{Key: keys.PublicFromBytes(key), Seq: r.Uint64(), Value: r.Bytes()}
	copy(b.Signature[:], r.Take(len(b.Signature)))
	signer, entitled := b.Key, true
	if len(delegation) > 0 {
		b.Delegation, entitled = keys.ParseDelegation(b.Key, delegation)
		signer, entitled = b.Delegation.Signer, entitled && keys.Generation(b.Seq) == b.Delegation.Generation
	}
	message := b.message()
	canonical := v == version && len(data) == len(message)+len(b.Signature)
	if r.Finish() != nil || !canonical || len(b.Value) > MaxValue || !entitled || !signer.Verify(context, message, b.Signature) {
		return Block{}, fmt.Errorf("signed block is %w: it does not match its signature", fault.ErrCorrupt)
	}
	return b, nil
}
