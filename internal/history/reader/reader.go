// Package reader finds the root that a reader should show: signed by the tree's key,
// no older than one seen before, not expired, and of the version that was asked for.
// It is the one way in which the commands and package fs open a tree.
package reader

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/history"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// ErrExpired is matched by the error for a root whose expiry has passed.
var ErrExpired = errors.New("expired")

// A Ring gives roots whose signatures it has checked, as [dhash.Node] does.
type Ring interface {
	GetSigned(ctx context.Context, key keys.Public) (dhash.Signed, error)
	GetBranches(ctx context.Context, key keys.Public) ([]dhash.Signed, error)
}

// Ask returns the ring's newest root. With branches it also returns the others of a
// fork, which a selector needs, and which can take a little longer.
func Ask(ctx context.Context, ring Ring, key keys.Public, branches bool) ([]dhash.Signed, error) {
	if branches {
		return ring.GetBranches(ctx, key)
	}
	newest, err := ring.GetSigned(ctx, key)
	if err != nil {
		return nil, err
	}
	return []dhash.Signed{newest}, nil
}

// A Head is the newest root that a reader has seen under one key. It only moves
// forward. The zero value has seen none.
type Head struct {
	Signed dhash.Signed
	// Newest is the value of Signed. It may be sealed.
	Newest merkle.Root
	// others are the roots that the ring keeps beside Signed.
	others []dhash.Signed
}

// Advance moves h to roots, which are newest first. It reports false, and stays where
// it is, if they are older than what it has seen.
func (h *Head) Advance(roots ...dhash.Signed) (bool, error) {
	newest := roots[0]
	if newest.Seq < h.Signed.Seq {
		return false, nil
	}
	root, err := ParseRoot(newest)
	if err != nil {
		return false, fmt.Errorf("open %v: %w", newest.Key, err)
	}
	*h = Head{newest, root, roots[1:]}
	return true, nil
}

// ParseRoot tells a signed block that was never meant as a root from a corrupt one.
func ParseRoot(signed dhash.Signed) (merkle.Root, error) {
	if !history.MayBeRoot(signed.Value) {
		return merkle.Root{}, errors.New("this key signs a single block, not a tree; read it with cfs block get")
	}
	return merkle.ParseRoot(signed.Value)
}

// Expiry returns an error if the newest root has expired.
func (h Head) Expiry() error {
	if expires := h.Newest.Expires; !expires.IsZero() && time.Now().After(expires) {
		return fmt.Errorf("version %d %w at %s: the publisher has stopped, the ring is holding back a newer one, or this clock is wrong",
			h.Newest.Version, ErrExpired, expires.Local().Format(time.DateTime))
	}
	return nil
}

// A Query says which version to read, and how.
type Query struct {
	// Selector is a version's number or a tag. Empty means the newest.
	Selector string
	// Read opens a private tree.
	Read         keys.Read
	AllowExpired bool
	Logger       *slog.Logger
}

// Root returns the version that q selects, ready to read.
func (h Head) Root(ctx context.Context, source merkle.Source, q Query) (merkle.Root, error) {
	if err := h.Expiry(); err != nil && !q.AllowExpired {
		return merkle.Root{}, err
	}
	root, err := h.find(ctx, source, q.Selector, q.Logger)
	if err != nil {
		return merkle.Root{}, err
	}
	return root.Unseal(q.Read)
}

// Branches returns the newest root, and the others if the history has forked.
func (h Head) Branches(ctx context.Context, source merkle.Source) []dhash.Signed {
	return history.Branches(ctx, source, append([]dhash.Signed{h.Signed}, h.others...))
}

// find is [Select] over all branches.
func (h Head) find(ctx context.Context, source merkle.Source, selector string, log *slog.Logger) (merkle.Root, error) {
	if selector == "" {
		return Select(ctx, source, h.Newest, selector)
	}
	branches := h.Branches(ctx, source)
	if len(branches) == 1 {
		return Select(ctx, source, h.Newest, selector)
	}
	joined, err := history.Join(ctx, source, branches)
	if err != nil {
		log.Warn("looking only in the newest branch", "error", err)
		return Select(ctx, source, h.Newest, selector)
	}
	return joined.Select(selector)
}

// Select returns the root of the version that a number or a tag names, or with
// neither, newest itself.
func Select(ctx context.Context, source merkle.Source, newest merkle.Root, selector string) (merkle.Root, error) {
	switch {
	case newest.Withdrawn:
		return merkle.Root{}, errors.New("the publisher has withdrawn this tree")
	case selector == "":
		return newest, nil
	}
	h, err := history.Load(ctx, source, newest)
	if err != nil {
		return merkle.Root{}, err
	}
	n, err := h.Find(selector, newest.Version)
	if err != nil || n == newest.Version {
		return newest, err
	}
	return h.Root(ctx, source, n)
}
