package holder

import (
	"context"
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/net/wire"
	"github.com/cooperative-fs/cfs/ring"
)

// This file is the calls that examine and change fragments already held.

// MaxFolds is the most keys in one Fold.
const MaxFolds = 256

// Folds is a holder's folds of its fragments of one block.
type Folds struct {
	Size      int
	Fragments []erasure.Fragment
}

func (s *Server) fold(body []byte) (reply []byte, err error) {
	list, err := parseList(body, MaxFolds, (*wire.Reader).Hash)
	if err != nil {
		return nil, err
	}
	staying, err := s.store.Staying(list)
	if err != nil {
		return nil, err
	}
	err = s.store.Read(list, func(i int, r store.Record) {
		if s.draining.Load() || staying[i].Mask == 0 {
			r = store.Record{} // nobody may count on what is about to leave
		}
		reply = binary.AppendUvarint(binary.AppendUvarint(reply, r.Mask), uint64(r.Size))
		size := erasure.FragmentSize(r.Size)
		for i := range bits.OnesCount64(r.Mask) {
			reply = erasure.AppendFold(reply, r.Data[i*size:][:size])
		}
	})
	return reply, err
}

func parseFolds(body []byte) ([]Folds, error) {
	return parseList(body, MaxFolds, func(r *wire.Reader) (f Folds) {
		mask := r.Uvarint()
		for f.Size = r.Count(MaxBlock); mask != 0; mask &= mask - 1 {
			f.Fragments = append(f.Fragments, erasure.Fragment{Index: uint8(bits.TrailingZeros64(mask)), Data: r.Take(erasure.FoldSize)})
		}
		return f
	})
}

// Fold has a holder read its fragments of each block, and returns their folds.
func (c *Client) Fold(ctx context.Context, to ring.Node, list []keys.Hash) ([]Folds, error) {
	reply, err := c.call(ctx, to, net.Request{Op: opFold, Body: appendKeys(nil, list), Expect: 32 * len(list), Priority: net.Background})
	if err != nil {
		return nil, err
	}
	folds, err := parseFolds(reply)
	if err != nil || len(folds) != len(list) {
		return nil, malformed(to)
	}
	return folds, nil
}

// Readable is like [Client.Stat], but counts only what the holder can read now.
func (c *Client) Readable(ctx context.Context, to ring.Node, list []keys.Hash) (masks []uint64, _ error) {
	for some := range slices.Chunk(list, MaxFolds) {
		folds, err := c.Fold(ctx, to, some)
		if err != nil {
			return nil, err
		}
		for _, f := range folds {
			var mask uint64
			for _, fragment := range f.Fragments {
				mask |= 1 << fragment.Index
			}
			masks = append(masks, mask)
		}
	}
	return masks, nil
}

// heal takes records like a put, but in place of the fragments that they overlap.
func (s *Server) heal(body []byte) ([]byte, error) {
	records, err := parseRecords(body)
	if err != nil || len(records) != 1 {
		return nil, net.ErrMalformed
	}
	return verdictOf(s.store.Rewrite([]keys.Hash{records[0].Key}, func(_ int, old store.Record) store.Record {
		if old.Size != records[0].Size {
			return records[0]
		}
		return store.Merge(records[0], old)
	}))
}

// Heal replaces a holder's fragments of block that are in mask.
func (c *Client) Heal(ctx context.Context, to ring.Node, block keys.Block, mask uint64) error {
	for mask != 0 {
		some := Lowest(mask, PerCall(len(block.Bytes())))
		if err := c.put(ctx, to, net.Request{Op: opHeal, Body: AppendRecord(nil, block, some), Priority: net.Background}); err != nil {
			return err
		}
		mask &^= some
	}
	return nil
}

// PerCall returns how many fragments of a block one message can carry.
func PerCall(blockSize int) int {
	return (net.MaxMessage - RecordOverhead) / max(1, erasure.FragmentSize(blockSize))
}

// trim never takes a block's last fragment.
func (s *Server) trim(body []byte) ([]byte, error) {
	items, err := parseItems(body)
	if err != nil {
		return nil, err
	}
	list := make([]keys.Hash, len(items))
	for i := range items {
		list[i] = items[i].Key
	}
	return verdictOf(s.store.Rewrite(list, func(i int, old store.Record) store.Record { return old.Select(^items[i].State) }))
}

// Trim has a holder give up the fragments in each item's mask.
func (c *Client) Trim(ctx context.Context, to ring.Node, items []store.Item) error {
	return c.put(ctx, to, net.Request{Op: opTrim, Body: appendItems(nil, items), Priority: net.Background})
}
