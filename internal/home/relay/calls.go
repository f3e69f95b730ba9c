package relay

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/history/gc"
	"github.com/cooperative-fs/cfs/keys"
)

// PutHash implements [Service].
func (c *Client) PutHash(ctx context.Context, data []byte) (keys.Hash, error) {
	_, err := c.call(ctx, codePutHash, data)
	return keys.Sum(data), err
}

// PutBlocks implements [Service].
func (c *Client) PutBlocks(ctx context.Context, blocks []keys.Block) (dhash.Receipt, error) {
	return c.put(ctx, codePut, blocks)
}

// PutFreeing implements [Service]. A server of release 1 takes it as any other put.
func (c *Client) PutFreeing(ctx context.Context, blocks []keys.Block) (dhash.Receipt, error) {
	receipt, err := c.put(ctx, codePutFreeing, blocks)
	if errors.Is(err, dhash.ErrVersion) {
		return c.PutBlocks(ctx, blocks)
	}
	return receipt, err
}

func (c *Client) put(ctx context.Context, op code, blocks []keys.Block) (dhash.Receipt, error) {
	var total dhash.Receipt
	for batch := range slices.Chunk(blocks, maxBlocks) {
		fields, err := c.call(ctx, op, packBlocks(batch)...)
		if err != nil {
			return dhash.Receipt{}, err
		}
		receipt, err := unpackJSON[dhash.Receipt](fields)
		if err != nil {
			return dhash.Receipt{}, err
		}
		total.Add(receipt)
	}
	return total, nil
}

// HasBlocks implements [Service].
func (c *Client) HasBlocks(ctx context.Context, hashes []keys.Hash) ([]bool, dhash.Receipt, error) {
	held := make([]bool, 0, len(hashes))
	var total dhash.Receipt
	for batch := range slices.Chunk(hashes, maxKeys) {
		fields, err := c.call(ctx, codeHas, packKeys(batch))
		if err != nil {
			return nil, dhash.Receipt{}, err
		}
		if len(fields) != 2 || len(fields[0]) != len(batch) {
			return nil, dhash.Receipt{}, errMalformed
		}
		receipt, err := unpackJSON[dhash.Receipt](fields[1:])
		if err != nil {
			return nil, dhash.Receipt{}, err
		}
		total.Add(receipt)
		for _, flag := range fields[0] {
			held = append(held, flag == 1)
		}
	}
	return held, total, nil
}

// GetBlocks implements [Service].
func (c *Client) GetBlocks(ctx context.Context, hashes []keys.Hash) ([]keys.Block, error) {
	blocks := make([]keys.Block, 0, len(hashes))
	for batch := range slices.Chunk(hashes, maxBlocks) {
		fields, err := c.call(ctx, codeGet, packKeys(batch))
		if err != nil {
			return nil, err
		}
		if len(fields) != len(batch) {
			return nil, errMalformed
		}
		for i, block := range unpackBlocks(fields) {
			if block.Key() != batch[i] {
				return nil, fmt.Errorf("block %v from the home's socket: %w", batch[i], dhash.ErrCorrupt)
			}
			blocks = append(blocks, block)
		}
	}
	return blocks, nil
}

// PrefetchBlocks implements [Service]. The blocks wait in the server.
func (c *Client) PrefetchBlocks(ctx context.Context, hashes []keys.Hash) error {
	for batch := range slices.Chunk(hashes, maxKeys) {
		if _, err := c.call(ctx, codePrefetch, packKeys(batch)); err != nil {
			return err
		}
	}
	return nil
}

// CheckBlocks implements [Service].
func (c *Client) CheckBlocks(ctx context.Context, hashes []keys.Hash) ([]dhash.Health, error) {
	return c.healths(ctx, codeCheck, hashes)
}

// RepairBlocks implements [Service].
func (c *Client) RepairBlocks(ctx context.Context, hashes []keys.Hash) ([]dhash.Health, error) {
	return c.healths(ctx, codeRepair, hashes)
}

func (c *Client) healths(ctx context.Context, op code, hashes []keys.Hash) (all []dhash.Health, _ error) {
	for batch := range slices.Chunk(hashes, maxKeys) {
		fields, err := c.call(ctx, op, packKeys(batch))
		if err != nil {
			return nil, err
		}
		healths, err := unpackJSON[[]dhash.Health](fields)
		if err != nil || len(healths) != len(batch) {
			return nil, errMalformed
		}
		all = append(all, healths...)
	}
	return all, nil
}

// StoreSigned implements [Service].
func (c *Client) StoreSigned(ctx context.Context, signed dhash.Signed) error {
	field, err := signed.MarshalBinary()
	if err == nil {
		_, err = c.call(ctx, codeStoreSigned, field)
	}
	return err
}

// GetSigned implements [Service].
func (c *Client) GetSigned(ctx context.Context, key keys.Public) (dhash.Signed, error) {
	raw := key.Bytes()
	fields, err := c.call(ctx, codeGetSigned, raw[:])
	if err != nil {
		return dhash.Signed{}, err
	}
	signed, err := unpackSigned(fields)
	if err == nil && signed.Key != key {
		return dhash.Signed{}, fmt.Errorf("the root of %v from the home's socket: %w", key, dhash.ErrCorrupt)
	}
	return signed, err
}

// Status implements [Service].
func (c *Client) Status(ctx context.Context) (dhash.Status, error) {
	return query[dhash.Status](ctx, c, codeStatus)
}

// Stats implements [Service].
func (c *Client) Stats(ctx context.Context) (dhash.Stats, error) {
	return query[dhash.Stats](ctx, c, codeStats)
}

// Inspect describes the server's node, which must be a member.
func (c *Client) Inspect(ctx context.Context) (dhash.Inspection, error) {
	return query[dhash.Inspection](ctx, c, codeInspect)
}

// Epoch implements [Service].
func (c *Client) Epoch(ctx context.Context) (uint64, error) {
	return query[uint64](ctx, c, codeEpoch)
}

// query makes a call that has no fields, and is answered in JSON.
func query[T inJSON](ctx context.Context, c *Client, op code) (value T, err error) {
	fields, err := c.call(ctx, op)
	if err != nil {
		return value, err
	}
	return unpackJSON[T](fields)
}

// Collect has the server's process collect garbage.
func (c *Client) Collect(ctx context.Context, opts dhash.CollectOptions) (gc.Outcome, error) {
	fields, err := oneField(json.Marshal(opts))
	if err == nil {
		fields, err = c.call(ctx, codeCollect, fields...)
	}
	if err != nil {
		return gc.Outcome{}, err
	}
	return unpackJSON[gc.Outcome](fields)
}

// Drain returns once the server's node has handed its data to the ring.
func (c *Client) Drain(ctx context.Context) error {
	_, err := c.call(ctx, codeDrain)
	return err
}

// Yield asks the server's process to give up its node. It does not wait for that.
func (c *Client) Yield(ctx context.Context) error {
	_, err := c.call(ctx, codeYield)
	return err
}
