package dhash

import (
	"context"

	"github.com/cooperative-fs/cfs/dhash/internal/audit"
	"github.com/cooperative-fs/cfs/dhash/internal/collect"
	"github.com/cooperative-fs/cfs/dhash/internal/signed"
	"github.com/cooperative-fs/cfs/keys"
)

// Copies describes how safe a signed block is.
type Copies struct {
	// Held counts the nodes that have a verified copy, or a block that replaces it.
	Held int `json:"held"`
	// Wanted counts the nodes within reach that should have one.
	Wanted int `json:"wanted"`
	// Repaired counts those that were given one.
	Repaired int `json:"repaired"`
	// Removed says that [Node.RemoveSigned] has removed the block. Only a node with
	// the ring key or a write grant can tell.
	Removed bool `json:"removed,omitzero"`
}

// CheckSigned fetches and verifies every copy of s. With repair, which needs the
// ring key, it first replaces those that are missing, old or false.
func (n *Node) CheckSigned(ctx context.Context, s Signed, repair bool) (Copies, error) {
	record, _ := n.parts.Removals.Get(ctx, s.Key.Hash()) // With most nodes away, the count matters all the more.
	removed := record.Covers(signed.Block(s))
	copies, err := audit.Signed(ctx, n.parts.Overlay, &n.parts.Client, signed.Block(s), repair && !removed)
	return Copies{Held: copies.Held, Wanted: copies.Wanted, Repaired: copies.Repaired, Removed: removed}, err
}

// ListSigned returns the branches under every key that the members within reach
// hold. Those of one key are together, newest first. It needs the ring key.
func (n *Node) ListSigned(ctx context.Context) ([]Signed, error) {
	blocks, err := collect.List(ctx, n.parts.Removals)
	list := make([]Signed, len(blocks))
	for i, block := range blocks {
		list[i] = Signed(block)
	}
	return list, err
}

// RemoveSigned removes what key has signed. It needs the ring key, but not the
// private one. A node that is away drops its copy when it returns, if that is one of
// those removed, a recent ancestor of one, or has its hash in earlier: the [keys.Sum]
// of [Signed.MarshalBinary]. The owner can store other values as before, and
// [Node.MergeSigned] brings a removed one back.
func (n *Node) RemoveSigned(ctx context.Context, key keys.Public, earlier []keys.Hash) error {
	return n.parts.Removals.Remove(ctx, key, earlier)
}

// StoredBytes returns the space that the fragments of blocks take on the holders
// within reach.
func (n *Node) StoredBytes(ctx context.Context, list []keys.Hash) (int64, error) {
	return audit.StoredBytes(ctx, n.parts.Overlay, &n.parts.Client, list)
}
