package holder

import (
	"context"
	"encoding/binary"
	"slices"

	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/net/wire"
	"github.com/cooperative-fs/cfs/ring"
)

// This file is the two calls by which a key's first holder learns what the
// others have.

const (
	// MaxSpans is the most spans in one Digest or List.
	MaxSpans = 1024
	// maxItems is the most items in the reply to a List.
	maxItems = 2048

	// minRoom is the free space below which a holder calls itself full.
	minRoom = 256 << 10
)

// A Query names some keys of one kind.
type Query struct {
	Kind store.Kind
	store.Span
}

func appendQueries(b []byte, queries []Query) []byte {
	for _, q := range queries {
		b = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(append(b, byte(q.Kind)), q.First), q.Last)
	}
	return b
}

func parseQueries(body []byte) ([]Query, error) {
	return parseList(body, MaxSpans, func(r *wire.Reader) Query {
		q := Query{store.Kind(r.Byte()), store.Span{First: r.Uint64(), Last: r.Uint64()}}
		if q.First > q.Last || !q.Kind.IsValid() {
			r.Fail()
		}
		return q
	})
}

func (s *Server) digest(body []byte) ([]byte, error) {
	queries, err := parseQueries(body)
	if err != nil {
		return nil, err
	}
	reply := []byte{byte(stored)}
	if usage := s.store.Usage(); s.draining.Load() || usage.Capacity-usage.Bytes < minRoom {
		reply[0] = byte(full)
	}
	for _, q := range queries {
		sum, err := s.store.Digest(q.Kind, q.Span)
		if err != nil {
			return nil, err
		}
		reply = binary.BigEndian.AppendUint64(reply, sum)
	}
	return reply, nil
}

// Digest returns a holder's digest for each query, and whether it has room.
func (c *Client) Digest(ctx context.Context, to ring.Node, queries []Query) (sums []uint64, room bool, err error) {
	reply, err := c.call(ctx, to, net.Request{Op: opDigest, Body: appendQueries(nil, queries), Expect: 8 * len(queries)})
	if err != nil {
		return nil, false, err
	}
	if len(reply) != 1+8*len(queries) {
		return nil, false, malformed(to)
	}
	sums, err = parseList(reply[1:], MaxSpans, (*wire.Reader).Uint64)
	return sums, verdict(reply[0]) == stored, err
}

func appendItems(b []byte, items []store.Item) []byte {
	for i := range items {
		b = binary.AppendUvarint(append(b, items[i].Key[:]...), items[i].State)
	}
	return b
}

func parseItems(body []byte) ([]store.Item, error) {
	return parseList(body, maxItems, func(r *wire.Reader) store.Item { return store.Item{Key: r.Hash(), State: r.Uvarint()} })
}

func (s *Server) list(body []byte) ([]byte, error) {
	queries, err := parseQueries(body)
	var items []store.Item
	for i := 0; i < len(queries) && err == nil; i++ {
		items, err = s.store.List(items, queries[i].Kind, queries[i].Span, maxItems)
	}
	return appendItems(nil, items), err
}

// List returns a holder's items in spans, which must ascend. They are complete
// as far as the prefix through; for the rest, ask again.
func (c *Client) List(ctx context.Context, to ring.Node, kind store.Kind, spans []store.Span) (items []store.Item, through uint64, err error) {
	queries := make([]Query, len(spans))
	for i, span := range spans {
		queries[i] = Query{kind, span}
	}
	req := net.Request{Op: opList, Body: appendQueries(nil, queries), Expect: min(1024*len(spans), 32*maxItems), Priority: net.Background}
	reply, err := c.call(ctx, to, req)
	if err != nil {
		return nil, 0, err
	}
	items, err = parseItems(reply)
	if err != nil {
		return nil, 0, malformed(to)
	}
	rest := spans
	for i := range items {
		prefix := store.Prefix(&items[i].Key)
		for len(rest) > 0 && rest[0].Last < prefix {
			rest = rest[1:]
		}
		if len(rest) == 0 || prefix < rest[0].First || items[i].State == 0 || i > 0 && items[i-1].Key.Compare(items[i].Key) >= 0 {
			return nil, 0, malformed(to)
		}
	}
	if len(items) < maxItems {
		return items, spans[len(spans)-1].Last, nil
	}
	// More keys may share the last one's prefix.
	last := store.Prefix(&items[maxItems-1].Key)
	whole := slices.IndexFunc(items, func(item store.Item) bool { return store.Prefix(&item.Key) == last })
	if whole == 0 {
		return nil, 0, malformed(to)
	}
	return items[:whole], last - 1, nil
}
