package check

import (
	"context"
	"errors"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// Shared subtrees can give one lost block any number of paths, so their naming
// has bounds. What is past them makes the report partial.
const (
	maxNamedBytes = 32 << 20
	maxRevisits   = 1 << 20 // blocks met, beyond twice the number that the tree has
)

var (
	errEnough = errors.New("enough paths")
	errLost   = errors.New("the block is lost")
)

// name adds an unreadable path, and reports whether there was room.
func (c *checker) name(path *merkle.Path) bool {
	if c.namedBytes > maxNamedBytes {
		c.Partial = true
		return false
	}
	if text := path.String(); !c.unreadable[text] {
		c.unreadable[text] = true
		c.namedBytes += len(text)
	}
	return true
}

// nameShared finds the further paths to what is unreadable, which a survey that
// enters each block once has passed over.
func (c *checker) nameShared(ctx context.Context, source merkle.Source, root merkle.Root) error {
	left := 2*c.Blocks + maxRevisits
	survey := merkle.Survey{
		Found: func(path *merkle.Path, key keys.Hash) error {
			if left--; left < 0 || !c.readable[key] && !c.name(path) {
				return errEnough
			}
			return nil
		},
		Failed: func(path *merkle.Path, _ error) error {
			if !c.name(path) {
				return errEnough
			}
			return nil
		},
	}
	err := survey.Run(ctx, survivors{source, c.readable}, root)
	if errors.Is(err, errEnough) || errors.Is(err, merkle.ErrLimit) {
		c.Partial, err = true, nil
	}
	return err
}

// survivors is a source that does not ask again for what is known to be lost.
type survivors struct {
	merkle.Source
	readable map[keys.Hash]bool
}

func (s survivors) GetBlocks(ctx context.Context, list []keys.Hash) ([]keys.Block, error) {
	for _, key := range list {
		if !s.readable[key] {
			return nil, errLost
		}
	}
	return s.Source.GetBlocks(ctx, list)
}
