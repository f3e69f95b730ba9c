// Package removal lets a ring's operator remove what a key has signed, without
// that key.
//
// Holders drop their copies, but one that is away keeps its own. So the ring also
// stores a record of which blocks were removed, as an ordinary signed block that
// any release replicates. Repair and collection consult it before they count on a
// copy. It names single blocks and no range of sequence numbers, so whatever the
// publisher signs afterwards is safe, even from a new home that starts at 1.
package removal

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/quorum"
	"github.com/cooperative-fs/cfs/dhash/internal/signed"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/internal/sys/lineage"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring"
)

const (
	// A record's value is the magic, a tag, and the IDs of the blocks, latest first.
	magic   = "cfs removal\x01"
	tagSize = 32
	// maxIDs fill a signed block.
	maxIDs = (signed.MaxValue - len(magic) - tagSize) / len(lineage.ID{})
)

// A Registry reads and writes the removals of one ring. It is safe for concurrent use.
type Registry struct {
	Overlay ring.Overlay
	Client  *holder.Client
	// RingKey makes the tags, so that a record counts only in its own ring, and only
	// if the operator wrote it. It is zero for a store with no socket.
	RingKey keys.Ring
}

// signer is the key of the record for key. It is no secret.
func signer(key keys.Hash) keys.Private {
	return keys.PrivateFromSeed(keys.Sum(append([]byte("cfs removal of "), key[:]...)))
}

// RecordKey returns where the record for key is stored.
func RecordKey(key keys.Hash) keys.Hash { return signer(key).Public().Hash() }

// IsRecord reports whether block is the record of a removal.
func IsRecord(block signed.Block) bool { return bytes.HasPrefix(block.Value, []byte(magic)) }

// A Record lists the blocks that were removed under one key. The zero value has none.
type Record struct {
	seq uint64
	ids []lineage.ID
}

// Covers reports whether block was removed.
func (r Record) Covers(block signed.Block) bool {
	return len(r.ids) > 0 && slices.Contains(r.ids, lineage.IDOf(block.Marshal()))
}

func (g Registry) tag(key keys.Hash, ids []byte) []byte {
	tag := g.RingKey.Derive("removal of " + string(key[:]) + string(ids))
	return tag[:]
}

// Get returns the record for key. With only a write grant it cannot check the tag.
func (g Registry) Get(ctx context.Context, key keys.Hash) (Record, error) {
	block, err := quorum.Get(ctx, g.Overlay, g.Client, signer(key).Public())
	if errors.Is(err, fault.ErrNotFound) {
		return Record{}, nil
	} else if err != nil {
		return Record{}, err
	}
	r := Record{seq: block.Seq}
	body, ok := bytes.CutPrefix(block.Value, []byte(magic))
	if ok && len(body) >= tagSize && (g.isGranted() || bytes.Equal(body[:tagSize], g.tag(key, body[tagSize:]))) {
		r.ids = lineage.ParseIDs(body[tagSize:])
	}
	return r, nil
}

func (g Registry) isGranted() bool { return !g.RingKey.Grant().IsZero() }

// replace stores the record that follows old.
func (g Registry) replace(ctx context.Context, key keys.Hash, old Record, ids []lineage.ID) error {
	body := lineage.AppendIDs(nil, ids[:min(len(ids), maxIDs)])
	return quorum.Put(ctx, g.Overlay, g.Client, signed.New(signer(key), old.seq+1, slices.Concat([]byte(magic), g.tag(key, body), body)))
}

// Remove records as removed the blocks that the holders have under key, the
// ancestors that those name, and the blocks with the hashes in earlier. It then has
// the holders drop them.
func (g Registry) Remove(ctx context.Context, key keys.Public, earlier []keys.Hash) error {
	if g.isGranted() {
		return net.ErrOnlyGranted
	}
	held, err := quorum.Branches(ctx, g.Overlay, g.Client, key)
	if err != nil {
		return err
	}
	old, err := g.Get(ctx, key.Hash())
	if err != nil {
		return err
	}
	var ids []lineage.ID
	for _, block := range held {
		l, _ := lineage.Of(block.Value, block.Seq)
		ids = append(append(ids, lineage.IDOf(block.Marshal())), l.Recent...)
	}
	for _, hash := range earlier {
		ids = append(ids, lineage.ID(hash[:]))
	}
	if err := g.replace(ctx, key.Hash(), old, distinct(append(ids, old.ids...))); err != nil {
		return err
	}
	return g.Enforce(ctx, key.Hash())
}

func distinct(ids []lineage.ID) []lineage.ID {
	seen := map[lineage.ID]bool{}
	return slices.DeleteFunc(ids, func(id lineage.ID) bool {
		again := seen[id]
		seen[id] = true
		return again
	})
}

// Enforce has key's candidates that answer, and the other nodes, drop what was
// removed. It fails with [net.ErrVersion] if one of release 1 has a copy.
func (g Registry) Enforce(ctx context.Context, key keys.Hash, others ...ring.Node) error {
	nodes, err := holder.Candidates(ctx, g.Overlay, store.Signed, key)
	if err != nil {
		return err
	}
	for _, node := range others {
		if !slices.Contains(nodes, node) {
			nodes = append(nodes, node)
		}
	}
	record, err := g.Get(ctx, key)
	if err != nil {
		return err
	}
	errs := make([]error, len(nodes))
	var calls sync.WaitGroup
	for i, node := range nodes {
		calls.Go(func() {
			if err := g.drop(ctx, node, key, record); !errors.Is(err, net.ErrUnreachable) {
				errs[i] = err
			}
		})
	}
	calls.Wait()
	return cmp.Or(errs...)
}

func (g Registry) drop(ctx context.Context, node ring.Node, key keys.Hash, record Record) error {
	held, err := g.Client.Branches(ctx, node, key)
	held = slices.DeleteFunc(held, func(block signed.Block) bool { return !record.Covers(block) })
	if err != nil || len(held) == 0 {
		return err
	}
	if err := g.Client.DropSigned(ctx, node, held); errors.Is(err, net.ErrVersion) {
		return fmt.Errorf("the removal is recorded, but %s goes on serving the root: %w; then run cfs gc", node.Addr, err)
	} else if err != nil {
		return err
	}
	// Whoever readmits a block stores it after changing the record. If that came
	// before the drop, the change shows now.
	now, err := g.Get(ctx, key)
	held = slices.DeleteFunc(held, now.Covers)
	if err != nil || len(held) == 0 {
		return err
	}
	return g.Client.Merge(ctx, node, held)
}

// Readmit takes block out of its key's record, so that it can be stored again.
func (g Registry) Readmit(ctx context.Context, block signed.Block) error {
	old, err := g.Get(ctx, block.Key.Hash())
	if err != nil || !old.Covers(block) {
		return err
	}
	if g.isGranted() {
		return fmt.Errorf("the ring's operator has removed this root, and %w", net.ErrOnlyGranted)
	}
	id := lineage.IDOf(block.Marshal())
	return g.replace(ctx, block.Key.Hash(), old, slices.DeleteFunc(old.ids, func(other lineage.ID) bool { return other == id }))
}
