package check

import (
	"context"
	"errors"
	"maps"
	"path"
	"slices"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// Shared subtrees can give one lost block any number of paths, so the list of
// them has bounds. What is past them makes the report partial.
const (
	maxNamedBytes = 32 << 20
	maxRevisits   = 1 << 20 // blocks met in a version, beyond twice the number checked
)

var (
	errEnough = errors.New("enough paths")
	errLost   = errors.New("the block is lost")
)

// nameDamage finds the versions and paths that need a block that is lost.
func (c *checker) nameDamage(ctx context.Context, s scope) error {
	source := skipLost{c.ring, c.readable}
	once := &merkle.Survey{Once: true} // passes over what earlier versions have shown to be whole
	for i, v := range s.versions {
		n := damagedPaths{checker: c, top: s.path, paths: map[string]bool{}}
		if v.Err != nil {
			_ = n.name(nil) // there is no more to name
		} else if err := n.run(ctx, once, source, v.Root); err != nil {
			return err
		}
		if len(n.paths) == 0 {
			continue
		}
		once = &merkle.Survey{Once: true}
		d := Damage{Version: v.Number, Tags: append([]string{}, v.Tags...), Unreadable: slices.Sorted(maps.Keys(n.paths))}
		c.Damaged = append(c.Damaged, d)
		if i == 0 {
			c.Unreadable = d.Unreadable
		}
	}
	return nil
}

// damagedPaths collects the paths of one version that need a lost block.
type damagedPaths struct {
	*checker
	top   string
	paths map[string]bool
}

// run goes through root with once, and if it is damaged, again for the further
// paths that a survey that enters each block once has passed over.
func (n damagedPaths) run(ctx context.Context, once *merkle.Survey, source merkle.Source, root merkle.Root) error {
	once.Skipped = 0
	once.Failed = func(at *merkle.Path, _ error) error { return n.name(at) }
	once.Found = n.nameIfLost
	err := once.Run(ctx, source, root)
	if err == nil && len(n.paths) > 0 && once.Skipped > 0 {
		left := 2*n.Blocks + maxRevisits
		every := merkle.Survey{Failed: once.Failed, Found: func(at *merkle.Path, key keys.Hash) error {
			left--
			if left < 0 {
				return errEnough
			}
			return n.nameIfLost(at, key)
		}}
		err = every.Run(ctx, source, root)
	}
	if errors.Is(err, errEnough) || errors.Is(err, merkle.ErrLimit) {
		n.Partial = true
		return nil
	}
	return err
}

func (n damagedPaths) nameIfLost(at *merkle.Path, key keys.Hash) error {
	if n.readable[key] {
		return nil
	}
	return n.name(at)
}

// name adds an unreadable path. There is always room for a version's first.
func (n damagedPaths) name(at *merkle.Path) error {
	if n.namedBytes > maxNamedBytes && len(n.paths) > 0 {
		return errEnough
	}
	if text := path.Join(n.top, at.String()); !n.paths[text] {
		n.paths[text] = true
		n.namedBytes += len(text)
	}
	return nil
}

// skipLost is a source that does not ask again for what is known to be lost.
type skipLost struct {
	merkle.Source
	readable map[keys.Hash]bool
}

func (s skipLost) GetBlocks(ctx context.Context, list []keys.Hash) ([]keys.Block, error) {
	for _, key := range list {
		if !s.readable[key] {
			return nil, errLost
		}
	}
	return s.Source.GetBlocks(ctx, list)
}
