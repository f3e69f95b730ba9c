// Package check finds out how safe a published tree is.
package check

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/client"
	"github.com/cooperative-fs/cfs/internal/history"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/internal/home/relay"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// batchBlocks are checked at a time.
const batchBlocks = 4096

// A Report describes the blocks of the versions that were checked, and the root.
type Report struct {
	// Version is the newest, or the one that was selected. Versions counts those checked.
	Version  uint64 `json:"version"`
	Versions int    `json:"versions"`
	Blocks   int    `json:"blocks"`

	// MinFragments counts, for the block that has fewest, the fragments that are
	// distinct, reachable and verified. Fragments says how many blocks have each count.
	MinFragments int         `json:"min_fragments"`
	Fragments    map[int]int `json:"fragments"`
	// Survives is how many node losses the root and the readable blocks survive.
	Survives int `json:"survives"`

	False    int `json:"false_fragments"`
	Repaired int `json:"repaired"`

	// Short counts the blocks that are less safe than the ring's size allows.
	Short int `json:"short"`

	// Unreadable are paths of Version. Damaged has those of every version.
	Unreadable []string `json:"unreadable"`
	Damaged    []Damage `json:"damaged"`
	// Partial says that more paths may be unreadable than are named.
	Partial bool `json:"partial,omitempty"`
	// HistoryErrors say why parts of the list of versions cannot be read.
	HistoryErrors []string `json:"history_errors,omitempty"`

	// Root describes the copies of the root, or of the branch that has fewest.
	Root dhash.Copies `json:"root"`
	// Branches counts the roots of which none descends from another. More than
	// one is a fork.
	Branches int `json:"branches"`
	// LeftOut says what was not checked.
	LeftOut []string `json:"left_out,omitempty"`
}

// Damage is a version that cannot be read in full.
type Damage struct {
	Version    uint64   `json:"version"`
	Tags       []string `json:"tags"`
	Unreadable []string `json:"unreadable"`
}

// Options adjust [Run].
type Options struct {
	Repair bool
	// Progress, if set, is told how many blocks have been checked.
	Progress func(blocks int)
}

// A checker holds the state of one call of [Run].
type checker struct {
	Report
	ring     relay.Service
	opts     Options
	promised int // node losses

	readable map[keys.Hash]bool // of the blocks checked
	waiting  map[keys.Hash]bool // to be checked
	harmed   bool               // some path cannot be read

	namedBytes int
}

// Run verifies the copies of the root, and every fragment of every block of the
// history and of all kept versions, as the ring alone has them. If at selects a
// version or a path, it verifies what a reader of that needs. Without its read key
// a private tree can be checked too, but has no paths.
func Run(ctx context.Context, settings home.Settings, ring relay.Service, at client.Location, opts Options) (Report, error) {
	held, err := ring.GetBranches(ctx, at.Key)
	if err != nil {
		return Report{}, client.ExplainAbsence(err, settings, at.Key)
	}
	branches := history.Branches(ctx, ring, held)
	s, err := newScope(ctx, ring, branches, at)
	if err != nil {
		return Report{}, err
	}
	status, err := ring.Status(ctx)
	if err != nil {
		return Report{}, err
	}
	promised := max(status.Tolerates, status.Survives) // a node of release 1 gives only the second
	c := checker{
		Report: Report{
			Version: s.versions[0].Number, Versions: len(s.versions), Branches: len(branches), Survives: promised,
			HistoryErrors: s.gaps, LeftOut: s.leftOut, Fragments: map[int]int{},
			Unreadable: []string{}, Damaged: []Damage{}, // never null in JSON
		},
		ring: ring, opts: opts, promised: promised, readable: map[keys.Hash]bool{}, waiting: map[keys.Hash]bool{},
	}
	if err := c.checkRoots(ctx, branches); err != nil {
		return Report{}, err
	}
	if err := c.checkBlocks(ctx, s); err != nil {
		return Report{}, err
	}
	if c.harmed {
		err = c.nameDamage(ctx, s)
	}
	return c.Report, err
}

func (c *checker) checkRoots(ctx context.Context, branches []dhash.Signed) error {
	for i, root := range branches {
		copies, err := c.ring.CheckSigned(ctx, root, c.opts.Repair)
		if errors.Is(err, dhash.ErrVersion) {
			c.LeftOut = append(c.LeftOut, "the copies of the root, since an older cfs has this home's store")
			return nil
		} else if err != nil {
			return err
		}
		if i == 0 || copies.Held < c.Root.Held {
			c.Root.Held, c.Root.Wanted = copies.Held, copies.Wanted
		}
		c.Root.Repaired += copies.Repaired
	}
	c.Survives = min(c.Survives, max(c.Root.Held-1, 0))
	return nil
}

// checkBlocks examines each block of the scope once.
func (c *checker) checkBlocks(ctx context.Context, s scope) error {
	for _, key := range s.blocks {
		if err := c.add(ctx, key); err != nil {
			return err
		}
	}
	survey := merkle.Survey{
		Once:   true,
		Found:  func(_ *merkle.Path, key keys.Hash) error { return c.add(ctx, key) },
		Failed: func(*merkle.Path, error) error { c.harmed = true; return nil },
	}
	for _, v := range s.versions {
		if v.Err != nil {
			c.harmed = true
		} else if err := survey.Run(ctx, c.ring, v.Root); err != nil {
			return err
		}
	}
	if err := c.flush(ctx); err != nil {
		return err
	}
	return c.checkAttached(ctx, s)
}

// checkAttached examines the blocks of attachments. One that is lost is no damage.
func (c *checker) checkAttached(ctx context.Context, s scope) error {
	var (
		attached history.Attached
		lost     bool
	)
	for _, v := range s.versions {
		err := attached.List(ctx, c.ring, v.Root, func(list []keys.Hash) error {
			list = slices.DeleteFunc(list, func(key keys.Hash) bool { _, checked := c.readable[key]; return checked })
			healths, err := c.examine(ctx, list)
			for _, h := range healths {
				if h.Survives >= 0 {
					c.tally(h)
				} else {
					lost = true
				}
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	if lost {
		c.LeftOut = append(c.LeftOut, "start-up profiles that are gone, which no file needs")
	}
	return nil
}

func (c *checker) examine(ctx context.Context, list []keys.Hash) ([]dhash.Health, error) {
	if c.opts.Repair {
		return c.ring.RepairBlocks(ctx, list)
	}
	return c.ring.CheckBlocks(ctx, list)
}

func (c *checker) add(ctx context.Context, key keys.Hash) error {
	if _, checked := c.readable[key]; !checked {
		c.waiting[key] = true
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
		c.tally(h)
		c.readable[list[i]] = h.Survives >= 0
	}
	clear(c.waiting)
	if c.opts.Progress != nil {
		c.opts.Progress(c.Blocks)
	}
	return nil
}

func (c *checker) tally(h dhash.Health) {
	c.Blocks++
	if c.Blocks == 1 || h.Fragments < c.MinFragments {
		c.MinFragments = h.Fragments
	}
	c.Fragments[h.Fragments]++
	c.False += h.False
	if h.Survives >= 0 {
		c.Survives = min(c.Survives, h.Survives)
	} else {
		c.harmed = true
	}
	if h.Survives < c.promised {
		c.Short++
	}
	if h.Repaired {
		c.Repaired++
	}
}
