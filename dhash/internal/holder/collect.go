package holder

import (
	"context"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/net/wire"
	"github.com/cooperative-fs/cfs/ring"
)

// This file is the calls of garbage collection.

const (
	opPin net.Op = iota + 88
	opCondemn
	opPardon
	opPart
	opAttend
	opPurge
	opCompact
)

// compactShare of a segment makes it worth copying the rest, after a collection.
const compactShare = 1.0 / 32

// withKeys serves a call that takes keys and gives a verdict.
func withKeys(do func(*store.Store, []keys.Hash) error) func(*Server, []byte) ([]byte, error) {
	return func(s *Server, body []byte) ([]byte, error) {
		list, err := parseKeys(body)
		if err != nil {
			return nil, err
		}
		return verdictOf(do(s.store, list))
	}
}

func (c *Client) putKeys(ctx context.Context, to ring.Node, op net.Op, list []keys.Hash) error {
	for some := range slices.Chunk(list, MaxKeys) {
		if err := c.put(ctx, to, net.Request{Op: op, Body: appendKeys(nil, some)}); err != nil {
			return err
		}
	}
	return nil
}

// Pin is [store.Store.Pin] on a holder.
func (c *Client) Pin(ctx context.Context, to ring.Node, list []keys.Hash) error {
	return c.putKeys(ctx, to, opPin, list)
}

// Condemn is [store.Store.Condemn] on a holder.
func (c *Client) Condemn(ctx context.Context, to ring.Node, list []keys.Hash) error {
	return c.putKeys(ctx, to, opCondemn, list)
}

// Pardon is [store.Store.Pardon] on a holder.
func (c *Client) Pardon(ctx context.Context, to ring.Node, list []keys.Hash) error {
	return c.putKeys(ctx, to, opPardon, list)
}

// Part is [store.Store.Part] on a holder.
func (c *Client) Part(ctx context.Context, to ring.Node, ids []keys.Hash) error {
	return c.putKeys(ctx, to, opPart, ids)
}

// A MemberReport is what a holder tells a collection about itself, so that the
// collection can check that no member is missing before it deletes anything.
type MemberReport struct {
	ID    keys.Hash
	Now   store.Moment
	Bytes int64
	Met   []keys.Hash
}

func appendMoment(b []byte, m store.Moment) []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(b, m.Generation), m.Time)
}

func readMoment(r *wire.Reader) store.Moment {
	return store.Moment{Generation: r.Uint64(), Time: r.Uint64()}
}

func (s *Server) attend([]byte) ([]byte, error) {
	if s.store.NeedsRecheck() {
		return nil, errors.New("its disk has failed to read, and may hide a root; restart it")
	}
	met, err := s.store.Met()
	reply := appendMoment(slices.Clone(s.id[:]), s.store.Now())
	return appendKeys(binary.AppendUvarint(reply, uint64(s.store.Usage().Bytes)), met), err
}

// Attend asks one holder for its report.
func (c *Client) Attend(ctx context.Context, to ring.Node) (MemberReport, error) {
	reply, err := c.call(ctx, to, net.Request{Op: opAttend, Expect: 1024})
	if err != nil {
		return MemberReport{}, err
	}
	r := wire.NewReader(reply)
	a := MemberReport{ID: r.Hash(), Now: readMoment(r), Bytes: int64(r.Uvarint())}
	a.Met, err = parseList(r.Rest(), store.MaxMet, (*wire.Reader).Hash)
	if err != nil || r.Finish() != nil {
		return MemberReport{}, malformed(to)
	}
	return a, nil
}

func (s *Server) purge(body []byte) ([]byte, error) {
	r := wire.NewReader(body)
	before := readMoment(r)
	list, err := parseKeys(r.Rest())
	if err != nil || r.Finish() != nil {
		return nil, net.ErrMalformed
	}
	list, err = s.store.Purge(list, before)
	return appendKeys(nil, list), err
}

// Purge is [store.Store.Purge] on a holder, for up to [MaxKeys] blocks.
func (c *Client) Purge(ctx context.Context, to ring.Node, list []keys.Hash, before store.Moment) ([]keys.Hash, error) {
	body := appendKeys(appendMoment(nil, before), list)
	reply, err := c.call(ctx, to, net.Request{Op: opPurge, Body: body, Expect: len(body), Priority: net.Background})
	if err != nil {
		return nil, err
	}
	return parseKeys(reply)
}

func (s *Server) compact(body []byte) ([]byte, error) {
	if len(body) != 4 {
		return nil, net.ErrMalformed
	}
	next, err := s.store.CompactBelow(binary.BigEndian.Uint32(body), compactShare)
	return binary.BigEndian.AppendUint32(nil, next), err
}

// Compact has a holder compact its segments, one to a call.
func (c *Client) Compact(ctx context.Context, to ring.Node) error {
	for below := ^uint32(0); below > 0; {
		reply, err := c.call(ctx, to, net.Request{Op: opCompact, Body: binary.BigEndian.AppendUint32(nil, below), Priority: net.Background})
		if err != nil {
			return err
		}
		if len(reply) != 4 || binary.BigEndian.Uint32(reply) >= below {
			return malformed(to)
		}
		below = binary.BigEndian.Uint32(reply)
	}
	return nil
}
