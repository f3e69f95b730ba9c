package relay

import (
	"context"
	"slices"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/keys"
)

// This file is the calls by which trees are checked, listed and removed.

// CheckSigned implements [Service].
func (c *Client) CheckSigned(ctx context.Context, signed dhash.Signed, repair bool) (dhash.Copies, error) {
	op := codeCheckSigned
	if repair {
		op = codeRepairSigned
	}
	field, _ := signed.MarshalBinary() // never fails
	fields, err := c.call(ctx, op, field)
	if err != nil {
		return dhash.Copies{}, err
	}
	return unpackJSON[dhash.Copies](fields)
}

func (s *Server) checkSigned(ctx context.Context, fields [][]byte, repair bool) ([][]byte, error) {
	signed, err := unpackSigned(fields)
	if err != nil {
		return nil, err
	}
	return packJSON(s.service.CheckSigned(ctx, signed, repair))
}

// ListSigned implements [Service].
func (c *Client) ListSigned(ctx context.Context) ([]dhash.Signed, error) {
	raws, err := query[[][]byte](ctx, c, codeListSigned)
	list := make([]dhash.Signed, len(raws))
	for i := 0; i < len(raws) && err == nil; i++ {
		list[i], err = dhash.ParseSigned(raws[i])
	}
	return list, err
}

func (s *Server) listSigned(ctx context.Context) ([][]byte, error) {
	list, err := s.service.ListSigned(ctx)
	raws := make([][]byte, len(list))
	for i, signed := range list {
		raws[i], _ = signed.MarshalBinary() // never fails
	}
	return packJSON(raws, err)
}

// RemoveSigned implements [Service]. No ring records as many as maxKeys.
func (c *Client) RemoveSigned(ctx context.Context, key keys.Public, earlier []keys.Hash) error {
	raw := key.Bytes()
	_, err := c.call(ctx, codeRemoveSigned, raw[:], packKeys(earlier[:min(len(earlier), maxKeys)]))
	return err
}

func (s *Server) removeSigned(ctx context.Context, fields [][]byte) error {
	if len(fields) != 2 || len(fields[0]) != keySize {
		return errMalformed
	}
	earlier, err := unpackKeys(fields[1:], maxKeys)
	if err != nil {
		return err
	}
	return s.service.RemoveSigned(ctx, keys.PublicFromBytes([keySize]byte(fields[0])), earlier)
}

// StoredBytes implements [Service].
func (c *Client) StoredBytes(ctx context.Context, hashes []keys.Hash) (total int64, _ error) {
	for batch := range slices.Chunk(hashes, maxKeys) {
		fields, err := c.call(ctx, codeStoredBytes, packKeys(batch))
		if err != nil {
			return 0, err
		}
		bytes, err := unpackJSON[int64](fields)
		if err != nil {
			return 0, err
		}
		total += bytes
	}
	return total, nil
}

func (s *Server) storedBytes(ctx context.Context, fields [][]byte) ([][]byte, error) {
	hashes, err := unpackKeys(fields, maxKeys)
	if err != nil {
		return nil, err
	}
	return packJSON(s.service.StoredBytes(ctx, hashes))
}
