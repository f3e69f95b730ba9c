// Package block stores and fetches single DHash blocks, outside any tree.
package block

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/history"
	"github.com/cooperative-fs/cfs/internal/home/keyring"
	"github.com/cooperative-fs/cfs/internal/home/relay"
	"github.com/cooperative-fs/cfs/internal/sys/units"
)

// ReadContent reads what is to be a content block.
func ReadContent(r io.Reader) ([]byte, error) { return read(r, "block", dhash.MaxBlock) }

// ReadValue reads what is to be the value of a signed block.
func ReadValue(r io.Reader) ([]byte, error) {
	value, err := read(r, "signed block", dhash.MaxSigned)
	if err == nil && history.MayBeRoot(value) {
		return nil, errors.New(`a signed value that starts with "CFS" would pass for a tree's root, and stop cfs gc; start it otherwise`)
	}
	return value, err
}

func read(r io.Reader, kind string, limit int64) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, limit+1))
	if int64(len(data)) > limit {
		return nil, fmt.Errorf("a %s has at most %s; split the data, or publish it with cfs-publish", kind, units.Size(limit))
	}
	return data, err
}

// PutSigned makes value the next that id has signed, unless id signs a tree.
func PutSigned(ctx context.Context, ring relay.Service, id *keyring.Identity, value []byte) error {
	old, err := ring.GetSigned(ctx, id.Name)
	switch {
	case err != nil && !errors.Is(err, dhash.ErrNotFound):
		return fmt.Errorf("find the current value: %w", err)
	case history.MayBeRoot(old.Value):
		return fmt.Errorf("will not replace the tree published under %v; use another --key", id.Name)
	}
	seq, err := id.Next(old.Seq)
	if err != nil {
		return err
	}
	signed, err := id.Sign(seq, value)
	if err != nil {
		return err
	}
	err = ring.StoreSigned(ctx, signed)
	if errors.Is(err, dhash.ErrConflict) {
		return fmt.Errorf("another put with this key came first; do it again to replace that: %w", err)
	}
	return err
}
