package signed

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/internal/sys/extension"
	"github.com/cooperative-fs/cfs/internal/sys/lineage"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net/wire"
)

// maxBranches bounds what a holder keeps under one key, so that it fits one reply.
// Every publish joins the branches, so more than two are rare, except that a root of
// release 1 names no parent and so replaces none. The oldest of those goes first.
const maxBranches = 16

// maxRoot is the longest root, in bytes. A longer value only starts like one.
const maxRoot = 8192

// Branches are the blocks under one key of which none is known to replace another,
// newest first. Only the roots of trees fork: of other values the newest is all.
type Branches []Block

func (b Block) isRoot() bool { return extension.IsRoot(b.Value) && len(b.Value) <= maxRoot }

// replaces reports whether other can be dropped in favour of b. A later generation
// replaces all of an earlier one, or a revoked key could go on adding branches.
func (b Block) replaces(other Block) bool {
	switch {
	case b.Seq <= other.Seq:
		return false
	case !b.isRoot() || !other.isRoot() || keys.Generation(b.Seq) > keys.Generation(other.Seq):
		return true
	}
	l, _ := lineage.Of(b.Value, b.Seq)
	return slices.Contains(l.Recent, lineage.IDOf(other.Marshal()))
}

// Merge returns the branches that held and blocks make together. Of two with one
// sequence number, the one that was held stays first.
func (held Branches) Merge(blocks ...Block) Branches {
	merged := slices.Clone(held)
	for _, b := range blocks {
		known := slices.ContainsFunc(merged, func(h Block) bool {
			return h.replaces(b) || h.Seq == b.Seq && (h.Signature == b.Signature || !h.isRoot() || !b.isRoot())
		})
		if !known {
			merged = append(slices.DeleteFunc(merged, b.replaces), b)
		}
	}
	slices.SortStableFunc(merged, func(a, b Block) int { return cmp.Compare(b.Seq, a.Seq) })
	for len(merged) > maxBranches {
		drop := len(merged) - 1
		for i, b := range merged[1:] {
			if _, own := lineage.Of(b.Value, b.Seq); !own {
				drop = 1 + i
			}
		}
		merged = slices.Delete(merged, drop, drop+1)
	}
	return merged
}

// Write returns the branches after a writer has stored b, or [fault.ErrConflict]
// if b is not the newest.
func (held Branches) Write(b Block) (Branches, error) {
	switch {
	case len(held) == 0:
		return Branches{b}, nil
	case held[0].Seq == b.Seq && held[0].Signature == b.Signature:
		return held, nil
	case held[0].Seq >= b.Seq:
		return nil, fault.ErrConflict
	}
	return held.Merge(b), nil
}

// HasRoot reports whether the newest block is the root of a tree.
func (held Branches) HasRoot() bool { return len(held) > 0 && held[0].isRoot() }

// Marshal returns the blocks end to end, as they are stored and sent.
func (held Branches) Marshal() (data []byte) {
	for _, b := range held {
		data = append(data, b.Marshal()...)
	}
	return data
}

// First returns the newest block of what [Branches.Marshal] wrote, unverified.
func First(data []byte) []byte {
	r := wire.NewReader(data)
	r.Take(1 + len(keys.Hash{})) // the version and the key
	r.Bytes()                    // the delegation
	r.Uint64()                   // the sequence number
	r.Bytes()                    // the value
	r.Take(len(keys.Signature{}))
	return data[:len(data)-r.Len()]
}

// ParseBranches reads what [Branches.Marshal] wrote, and checks the signatures.
func ParseBranches(data []byte) (held Branches, _ error) {
	for len(data) > 0 {
		raw := First(data)
		b, err := Parse(bytes.Clone(raw))
		if err != nil {
			return nil, err
		}
		if len(held) == maxBranches || len(held) > 0 && (b.Key != held[0].Key || b.Seq > held[len(held)-1].Seq) {
			return nil, fmt.Errorf("a list of signed blocks is %w", fault.ErrCorrupt)
		}
		held, data = append(held, b), data[len(raw):]
	}
	return held, nil
}
