// Package check finds out how safe a published tree is.
package check

import (
	"context"
	"maps"
	"slices"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/client"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/internal/relay"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// batchBlocks are checked at a time.
const batchBlocks = 4096

// A Report describes the blocks of one tree.
type Report struct {
	Version uint64 `json:"version"`
	Blocks  int    `json:"blocks"`

	// MinFragments counts, for the block that has fewest, the fragments that are
	// distinct, reachable and verified. Fragments says how many blocks have each count.
	MinFragments int         `json:"min_fragments"`
	Fragments    map[int]int `json:"fragments"`
	// Survives is how many node losses the readable blocks survive.
	Survives int `json:"survives"`

	False    int `json:"false_fragments"`
	Repaired int `json:"repaired"`

	// Short counts the blocks that are less safe than the ring's size allows.
	Short int `json:"short"`

	Unreadable []string `json:"unreadable"`
	// Partial says that more paths may be unreadable than are named.
	Partial bool `json:"partial,omitempty"`
}

// Options adjust [Run].
type Options struct {
	Repair bool
	// Progress, if set, is told how many blocks have been checked.
	Progress func(blocks int)
}

type checker struct {
	Report
	opts     Options
	promised int // node losses
	examine  func(context.Context, []keys.Hash) ([]dhash.Health, error)

	readable   map[keys.Hash]bool           // of the blocks checked
	waiting    map[keys.Hash][]*merkle.Path // the paths that need each of the others
	unreadable map[string]bool
	namedBytes int
}

// Root returns the version that name selects, as the ring alone has it. Without its
// read key a private tree can be checked too, but has no paths.
func Root(ctx context.Context, s home.Settings, ring relay.Service, name client.Name) (merkle.Root, error) {
	signed, err := ring.GetSigned(ctx, name.Key)
	if err != nil {
		return merkle.Root{}, client.ExplainAbsence(err, s, name.Key)
	}
	root, err := client.ParseRoot(signed)
	if err == nil {
		root, err = client.Select(ctx, ring, root, name.Selector)
	}
	if err != nil || name.Read.IsZero() {
		return root, err
	}
	return root.Unseal(name.Read)
}

// Run verifies every fragment of every block of root's tree.
func Run(ctx context.Context, ring relay.Service, root merkle.Root, opts Options) (Report, error) {
	status, err := ring.Status(ctx)
	if err != nil {
		return Report{}, err
	}
	c := checker{
		Report: Report{Version: root.Version, Fragments: map[int]int{}, Survives: status.Survives}, opts: opts, promised: status.Survives, examine: ring.CheckBlocks,
		readable: map[keys.Hash]bool{}, waiting: map[keys.Hash][]*merkle.Path{}, unreadable: map[string]bool{},
	}
	if opts.Repair {
		c.examine = ring.RepairBlocks
	}
	survey := merkle.Survey{
		Once:   true,
		Found:  func(path *merkle.Path, key keys.Hash) error { return c.add(ctx, path, key) },
		Failed: func(path *merkle.Path, _ error) error { c.name(path); return nil },
	}
	if err := survey.Run(ctx, ring, root); err != nil {
		return Report{}, err
	}
	if err := c.flush(ctx); err != nil {
		return Report{}, err
	}
	if len(c.unreadable) > 0 && survey.Skipped > 0 {
		if err := c.nameShared(ctx, ring, root); err != nil {
			return Report{}, err
		}
	}
	c.Unreadable = append([]string{}, slices.Sorted(maps.Keys(c.unreadable))...) // never null in JSON
	return c.Report, nil
}

func (c *checker) add(ctx context.Context, path *merkle.Path, key keys.Hash) error {
	switch readable, checked := c.readable[key]; {
	case !checked:
		c.waiting[key] = slices.Compact(append(c.waiting[key], path))
	case !readable:
		c.name(path)
	}
	if len(c.waiting) < batchBlocks {
		return nil
	}
	return c.flush(ctx)
}

func (c *checker) flush(ctx context.Context) error {
	list := slices.Collect(maps.Keys(c.waiting))
	healths, err := c.examine(ctx, list)
	if err != nil {
		return err
	}
	for i, h := range healths {
		if c.tally(h); h.Survives < c.promised {
			c.Short++
		}
		if c.readable[list[i]] = h.Survives >= 0; h.Survives < 0 {
			for _, path := range c.waiting[list[i]] {
				c.name(path)
			}
		}
	}
	if clear(c.waiting); c.opts.Progress != nil {
		c.opts.Progress(c.Blocks)
	}
	return nil
}

func (r *Report) tally(h dhash.Health) {
	if r.Blocks++; r.Blocks == 1 || h.Fragments < r.MinFragments {
		r.MinFragments = h.Fragments
	}
	r.Fragments[h.Fragments]++
	r.False += h.False
	if h.Survives >= 0 {
		r.Survives = min(r.Survives, h.Survives)
	}
	if h.Repaired {
		r.Repaired++
	}
}
