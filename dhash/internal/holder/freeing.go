package holder

import (
	"context"
	"errors"

	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring"
)

const opPutFreeing net.Op = 108

type freeingKey struct{}

// Freeing returns a context under which [Client.Put] asks a full holder for
// [store.Store.PutFreeing].
func Freeing(ctx context.Context) context.Context { return context.WithValue(ctx, freeingKey{}, true) }

func (s *Server) putFreeing(body []byte) ([]byte, error) {
	records, err := parseRecords(body)
	if err != nil {
		return nil, err
	}
	if s.draining.Load() {
		return verdictOf(fault.ErrFull)
	}
	return verdictOf(s.store.PutFreeing(records))
}

// putRecords makes a Put. A full holder that does not know PutFreeing stays full.
func (c *Client) putRecords(ctx context.Context, to ring.Node, req net.Request) error {
	err := c.put(ctx, to, req)
	if errors.Is(err, fault.ErrFull) && ctx.Value(freeingKey{}) != nil {
		req.Op = opPutFreeing
		if c.put(ctx, to, req) == nil {
			return nil
		}
	}
	return err
}
