package dhash

import (
	"context"

	"github.com/cooperative-fs/cfs/dhash/internal/quorum"
	"github.com/cooperative-fs/cfs/dhash/internal/signed"
	"github.com/cooperative-fs/cfs/keys"
)

// MaxSigned is the longest value of a signed block, in bytes.
const MaxSigned = signed.MaxValue

// Signed is a value that the owner of a key has signed. Of two with the same
// key, the one with the higher sequence number is the newer.
type Signed struct {
	Key       keys.Public
	Seq       uint64
	Value     []byte
	Signature keys.Signature
	// Delegation names the key that signed, if Key did not.
	Delegation keys.Delegation
}

// Sign signs value as version seq of key's block.
func Sign(key keys.Private, seq uint64, value []byte) Signed {
	return Signed(signed.New(key, seq, value))
}

// SignedBy returns s with the signature of signer, which must be s.Key or the
// key that s.Delegation names.
func (s Signed) SignedBy(signer keys.Signer) (Signed, error) {
	block, err := signed.Block(s).SignedBy(signer)
	return Signed(block), err
}

// MarshalBinary returns the block as the ring stores it.
func (s Signed) MarshalBinary() ([]byte, error) { return signed.Block(s).Marshal(), nil }

// ParseSigned reads what [Signed.MarshalBinary] wrote, and checks the signature.
func ParseSigned(data []byte) (Signed, error) {
	block, err := signed.Parse(data)
	return Signed(block), err
}

// PutSigned signs value and stores it under key's public half, the thesis's
// put_s. It returns once a majority of the holders have it on disk. The majority is
// of the members that they remember: with too many missing it fails with [ErrUnavailable].
//
// It fails with [ErrConflict] if the ring has a different value with this
// sequence number or a higher one. Putting the same value again is harmless.
func (n *Node) PutSigned(ctx context.Context, key keys.Private, seq uint64, value []byte) error {
	return n.StoreSigned(ctx, Sign(key, seq, value))
}

// StoreSigned is [Node.PutSigned] for a value that was signed elsewhere.
func (n *Node) StoreSigned(ctx context.Context, s Signed) error {
	return quorum.Put(ctx, n.parts.Overlay, &n.parts.Client, signed.Block(s))
}

// GetSigned returns the newest value signed by key that a majority of its
// holders know of, or failing that, any holder that answers. It reports
// [ErrNotFound] only on the word of a majority.
func (n *Node) GetSigned(ctx context.Context, key keys.Public) (Signed, error) {
	block, err := quorum.Get(ctx, n.parts.Overlay, &n.parts.Client, key)
	return Signed(block), err
}

// GetBranches returns what [Node.GetSigned] does, and after it any roots under key
// that the holders keep besides because it does not name them as its ancestors.
// Only the roots of trees have branches; of other values the newest is all.
func (n *Node) GetBranches(ctx context.Context, key keys.Public) ([]Signed, error) {
	blocks, err := quorum.Branches(ctx, n.parts.Overlay, &n.parts.Client, key)
	var branches []Signed
	for _, block := range blocks {
		branches = append(branches, Signed(block))
	}
	return branches, err
}

// MergeSigned stores a copy of a value that was first stored in another ring. It
// never conflicts: holders keep the newer value, and both of two roots that have forked.
func (n *Node) MergeSigned(ctx context.Context, s Signed) error {
	if err := n.parts.Removals.Readmit(ctx, signed.Block(s)); err != nil {
		return err
	}
	return quorum.Merge(ctx, n.parts.Overlay, &n.parts.Client, signed.Block(s))
}
