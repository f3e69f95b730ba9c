package holder

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/dhash/internal/signed"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring"
)

// This file is the calls for signed blocks. The store's record under a key holds
// all its [signed.Branches], so that they change together.

const (
	opGetBranches net.Op = iota + 95
	opMerge
)

// putSigned keeps the first block that it sees with each sequence number.
func (s *Server) putSigned(body []byte) ([]byte, error) {
	block, err := signed.Parse(body)
	if err != nil {
		return nil, err
	}
	return s.changeSigned(block.Key.Hash(), func(held signed.Branches) (signed.Branches, error) { return held.Write(block) })
}

// merge takes copies of what was written elsewhere.
func (s *Server) merge(body []byte) ([]byte, error) {
	given, err := signed.ParseBranches(body)
	if err != nil {
		return nil, err
	}
	if len(given) == 0 {
		return nil, net.ErrMalformed
	}
	return s.changeSigned(given[0].Key.Hash(), func(held signed.Branches) (signed.Branches, error) { return held.Merge(given...), nil })
}

func (s *Server) changeSigned(key keys.Hash, change func(signed.Branches) (signed.Branches, error)) ([]byte, error) {
	s.signing <- struct{}{}
	defer func() { <-s.signing }()
	before, err := s.store.Signed(key)
	if err != nil {
		return nil, err
	}
	held, _ := signed.ParseBranches(before) // What does not parse is replaced.
	held, err = change(held)
	if errors.Is(err, fault.ErrConflict) {
		return []byte{byte(conflict)}, nil
	}
	after := held.Marshal()
	if bytes.Equal(after, before) {
		return verdictOf(nil)
	}
	if len(held) > 1 {
		s.forked[key] = true
	}
	return verdictOf(s.store.PutSigned(key, held[0].Version(), after))
}

// TakeForked returns the keys that have gained a branch since the last call. The
// other holders may not have it, and no digest would show that.
func (s *Server) TakeForked() []keys.Hash {
	s.signing <- struct{}{}
	defer func() { <-s.signing }()
	list := slices.Collect(maps.Keys(s.forked))
	clear(s.forked)
	return list
}

func (s *Server) getSigned(body []byte) ([]byte, error) {
	held, err := s.getBranches(body)
	return signed.First(held), err
}

func (s *Server) getBranches(body []byte) ([]byte, error) {
	if len(body) != len(keys.Hash{}) {
		return nil, net.ErrMalformed
	}
	return s.store.Signed(keys.Hash(body))
}

// PutSigned stores a marshalled signed block, if it is newer than the holder's.
func (c *Client) PutSigned(ctx context.Context, to ring.Node, block []byte) error {
	return c.put(ctx, to, net.Request{Op: opPutSigned, Body: block})
}

// GetSigned returns a holder's unverified copy of a signed block, or nothing.
func (c *Client) GetSigned(ctx context.Context, to ring.Node, key keys.Hash) ([]byte, error) {
	return c.call(ctx, to, net.Request{Op: opGetSigned, Body: key[:], Expect: 1024})
}

// Branches returns all that a holder has under a key, verified. A holder of
// release 1 has at most one block.
func (c *Client) Branches(ctx context.Context, to ring.Node, key keys.Hash) (signed.Branches, error) {
	raw, err := c.call(ctx, to, net.Request{Op: opGetBranches, Body: key[:], Expect: 1024})
	if errors.Is(err, net.ErrVersion) {
		raw, err = c.GetSigned(ctx, to, key)
	}
	if err != nil {
		return nil, err
	}
	held, err := signed.ParseBranches(raw)
	if len(held) > 0 && held[0].Key.Hash() != key {
		return nil, fmt.Errorf("signed block is %w: it belongs to another key", fault.ErrCorrupt)
	}
	return held, err
}

// Merge gives a holder copies of blocks, which it keeps unless it has ones that
// replace them. A holder of release 1 keeps only the newest.
func (c *Client) Merge(ctx context.Context, to ring.Node, blocks signed.Branches) error {
	err := c.put(ctx, to, net.Request{Op: opMerge, Body: blocks.Marshal()})
	if errors.Is(err, net.ErrVersion) {
		err = c.PutSigned(ctx, to, blocks[0].Marshal())
	}
	if errors.Is(err, fault.ErrConflict) {
		return nil
	}
	return err
}
