package holder

import (
	"context"
	"slices"

	"github.com/cooperative-fs/cfs/dhash/internal/signed"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring"
)

const opDropSigned net.Op = 101

func (s *Server) dropSigned(body []byte) ([]byte, error) {
	unwanted, err := signed.ParseBranches(body)
	if err != nil || len(unwanted) == 0 {
		return nil, net.ErrMalformed
	}
	key := unwanted[0].Key.Hash()
	s.signing <- struct{}{}
	defer func() { <-s.signing }()
	raw, err := s.store.Signed(key)
	if err != nil {
		return nil, err
	}
	held, _ := signed.ParseBranches(raw) // What does not parse goes too.
	held = slices.DeleteFunc(held, func(block signed.Block) bool {
		return slices.ContainsFunc(unwanted, func(u signed.Block) bool { return u.Signature == block.Signature })
	})
	if len(held) == 0 {
		return verdictOf(s.store.Delete(store.Signed, []keys.Hash{key}))
	}
	return verdictOf(s.store.PutSigned(key, held[0].Version(), held.Marshal()))
}

// DropSigned has a holder give up exactly these blocks. It keeps any others under their key.
func (c *Client) DropSigned(ctx context.Context, to ring.Node, blocks signed.Branches) error {
	return c.put(ctx, to, net.Request{Op: opDropSigned, Body: blocks.Marshal()})
}
