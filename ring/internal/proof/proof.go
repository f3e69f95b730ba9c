// Package proof ties what is said of a node to the key that its ID derives from.
package proof

import (
	"sync"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net/wire"
)

// A Proof is a node's public key, whose hash is its ID, and its signature of a message.
type Proof struct {
	Key       [32]byte
	Signature keys.Signature
}

// New signs message in a context.
func New(key keys.Private, context string, message []byte) Proof {
	return Proof{key.Public().Bytes(), key.Sign(context, message)}
}

// ID returns the ID of the node that p claims to come from.
func (p Proof) ID() keys.Hash { return keys.PublicFromBytes(p.Key).Hash() }

// Append appends the key and the signature.
func (p Proof) Append(b []byte) []byte { return append(append(b, p.Key[:]...), p.Signature[:]...) }

// Read reads what [Proof.Append] wrote.
func Read(r *wire.Reader) (p Proof) {
	copy(p.Key[:], r.Take(len(p.Key)))
	copy(p.Signature[:], r.Take(len(p.Signature)))
	return p
}

// A statement is a proof with all that it signs: the key under which a check is
// cached.
type statement struct {
	Proof
	context, message string
}

const maxProven = 4096

// proven spares the arithmetic for proofs seen before, which nearly all are.
var proven = struct {
	sync.Mutex
	set map[statement]bool
}{set: map[statement]bool{}}

// Holds reports whether p signs message in that context.
func (p Proof) Holds(context string, message []byte) bool {
	s := statement{p, context, string(message)}
	proven.Lock()
	known := proven.set[s]
	proven.Unlock()
	if known || !keys.PublicFromBytes(p.Key).Verify(context, message, p.Signature) {
		return known
	}
	proven.Lock()
	defer proven.Unlock()
	if len(proven.set) >= maxProven {
		clear(proven.set)
	}
	proven.set[s] = true
	return true
}
