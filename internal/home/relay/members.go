package relay

import (
	"context"
	"encoding/json"
	"errors"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/keys"
)

// CheckWritable implements [Service]. A server of release 1 has no objection.
func (c *Client) CheckWritable(ctx context.Context, key keys.Public) error {
	raw := key.Bytes()
	_, err := c.call(ctx, codeCheckWritable, raw[:])
	if errors.Is(err, dhash.ErrVersion) {
		return nil
	}
	return err
}

func (s *Server) checkWritable(ctx context.Context, fields [][]byte) error {
	if len(fields) != 1 || len(fields[0]) != keySize {
		return errMalformed
	}
	return s.service.CheckWritable(ctx, keys.PublicFromBytes([keySize]byte(fields[0])))
}

// ForgetNodes implements [Service].
func (c *Client) ForgetNodes(ctx context.Context, ids []string) ([]dhash.NodeStatus, error) {
	fields, err := oneField(json.Marshal(ids))
	if err == nil {
		fields, err = c.call(ctx, codeForgetNodes, fields...)
	}
	if err != nil {
		return nil, err
	}
	return unpackJSON[[]dhash.NodeStatus](fields)
}

func (s *Server) forgetNodes(ctx context.Context, fields [][]byte) ([][]byte, error) {
	ids, err := unpackJSON[[]string](fields)
	if err != nil {
		return nil, err
	}
	return packJSON(s.service.ForgetNodes(ctx, ids))
}
