package relay

import (
	"context"
	"errors"
	"fmt"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/keys"
)

// GetBranches implements [Service]. A server of release 1 knows only the newest.
func (c *Client) GetBranches(ctx context.Context, key keys.Public) ([]dhash.Signed, error) {
	raw := key.Bytes()
	fields, err := c.call(ctx, codeGetBranches, raw[:])
	if errors.Is(err, dhash.ErrVersion) {
		fields, err = c.call(ctx, codeGetSigned, raw[:])
	}
	if err != nil {
		return nil, err
	}
	if len(fields) == 0 {
		return nil, errMalformed
	}
	branches := make([]dhash.Signed, len(fields))
	for i, field := range fields {
		branches[i], err = dhash.ParseSigned(field)
		if err != nil || branches[i].Key != key {
			return nil, fmt.Errorf("a root of %v from the home's socket: %w", key, dhash.ErrCorrupt)
		}
	}
	return branches, nil
}

func (s *Server) getBranches(ctx context.Context, fields [][]byte) (reply [][]byte, _ error) {
	if len(fields) != 1 || len(fields[0]) != keySize {
		return nil, errMalformed
	}
	branches, err := s.service.GetBranches(ctx, keys.PublicFromBytes([keySize]byte(fields[0])))
	for _, branch := range branches {
		field, _ := branch.MarshalBinary() // never fails
		reply = append(reply, field)
	}
	return reply, err
}

// MergeSigned implements [Service].
func (c *Client) MergeSigned(ctx context.Context, signed dhash.Signed) error {
	field, err := signed.MarshalBinary()
	if err == nil {
		_, err = c.call(ctx, codeMergeSigned, field)
	}
	return err
}

func (s *Server) mergeSigned(ctx context.Context, fields [][]byte) error {
	signed, err := unpackSigned(fields)
	if err != nil {
		return err
	}
	return s.service.MergeSigned(ctx, signed)
}
