package tree

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// The pause between attempts doubles from the first to the longest.
const (
	firstPause   = 25 * time.Millisecond
	longestPause = 500 * time.Millisecond
)

// A retryingSource repeats a failed GetBlocks until its timeout. Every block of
// a published tree exists, so even "not found" may pass.
type retryingSource struct {
	merkle.Source
	timeout time.Duration
	life    context.Context
}

func (s retryingSource) GetBlocks(caller context.Context, wanted []keys.Hash) ([]keys.Block, error) {
	ctx, cancel := context.WithTimeout(caller, s.timeout)
	defer cancel()
	defer context.AfterFunc(s.life, cancel)()

	reason := os.ErrDeadlineExceeded
	for pause := firstPause; ctx.Err() == nil && s.life.Err() == nil; pause = min(2*pause, longestPause) {
		blocks, err := s.Source.GetBlocks(ctx, wanted)
		if err == nil {
			return blocks, nil
		}
		if ctx.Err() == nil {
			reason = err
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
		}
	}
	switch {
	case s.life.Err() != nil:
		return nil, context.Cause(s.life)
	case caller.Err() != nil:
		return nil, context.Cause(caller)
	case errors.Is(reason, fs.ErrNotExist): // which a caller would take for the name's absence
		reason = errors.New(reason.Error())
	}
	return nil, fmt.Errorf("no data after trying for %v: %w", s.timeout, reason)
}
