package holder

import (
	"context"
	"encoding/binary"
	"errors"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/net/wire"
	"github.com/cooperative-fs/cfs/ring"
)

const opStoredBytes net.Op = 102

func (s *Server) storedBytes(body []byte) ([]byte, error) {
	list, err := parseKeys(body)
	if err != nil {
		return nil, err
	}
	infos, err := s.store.Stat(list)
	total := 0
	for _, info := range infos {
		total += Bytes(info.Size, info.Mask)
	}
	return binary.AppendUvarint(nil, uint64(total)), err
}

// StoredBytes returns the length of the fragments that a holder has of up to
// [MaxKeys] blocks.
func (c *Client) StoredBytes(ctx context.Context, to ring.Node, list []keys.Hash) (int64, error) {
	reply, err := c.call(ctx, to, net.Request{Op: opStoredBytes, Body: appendKeys(nil, list), Priority: net.Background})
	if errors.Is(err, net.ErrVersion) {
		return c.storedBytesByGet(ctx, to, list)
	} else if err != nil {
		return 0, err
	}
	r := wire.NewReader(reply)
	total := r.Uvarint()
	if r.Finish() != nil {
		return 0, malformed(to)
	}
	return int64(total), nil
}

// storedBytesByGet is for a holder of release 1. It asks for no fragments, but
// the holder reads them all.
func (c *Client) storedBytesByGet(ctx context.Context, to ring.Node, list []keys.Hash) (total int64, _ error) {
	wants := make([]Want, len(list))
	for i, key := range list {
		wants[i].Key = key
	}
	answers, err := c.Get(ctx, to, Get{Wants: wants, Priority: net.Background})
	for _, a := range answers {
		total += int64(Bytes(a.Size, a.Held))
	}
	return total, err
}
