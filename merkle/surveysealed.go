package merkle

import (
	"context"
	"slices"

	"github.com/cooperative-fs/cfs/keys"
)

// runSealed follows the links of a tree that it cannot read.
func (s *Survey) runSealed(ctx context.Context, get getter, sealed string) error {
	if !s.Once || s.seenSealed == nil {
		s.seenSealed = map[keys.Hash]bool{}
	}
	top, _, err := parseSealed(sealed)
	if err != nil {
		return err
	}
	pending, err := s.report(nil, top)
	for len(pending) > 0 && err == nil {
		rest := max(0, len(pending)-surveyBlocks)
		batch := slices.Clone(pending[rest:])
		pending = pending[:rest]
		found, errs := loadEach(batch, func(wanted []keys.Hash) ([]links, error) { return get.links(ctx, wanted) })
		for i := 0; i < len(batch) && err == nil; i++ {
			err = s.excuse(ctx, nil, errs[i])
			if err == nil {
				pending, err = s.report(pending, found[i])
			}
		}
	}
	return err
}

// report passes l to Found, and adds its new inner blocks to pending.
func (s *Survey) report(pending []keys.Hash, l links) ([]keys.Hash, error) {
	inner := slices.DeleteFunc(l.inner, func(key keys.Hash) bool { return s.seenSealed[key] })
	for _, key := range inner {
		s.seenSealed[key] = true
	}
	for _, key := range slices.Concat(inner, l.data) {
		if err := s.Found(nil, key); err != nil {
			return nil, err
		}
	}
	return append(pending, inner...), nil
}

func (get getter) links(ctx context.Context, wanted []keys.Hash) ([]links, error) {
	blocks, err := get.fetch(ctx, wanted)
	if err != nil {
		return nil, err
	}
	all := make([]links, len(blocks))
	for i, block := range blocks {
		all[i], _, err = parseSealed(string(block.Bytes()))
		if err != nil {
			return nil, blockError(block.Key(), err)
		}
	}
	return all, nil
}
