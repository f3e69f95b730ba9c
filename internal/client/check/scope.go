package check

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/client"
	"github.com/cooperative-fs/cfs/internal/history"
	"github.com/cooperative-fs/cfs/internal/history/reader"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// A scope is what a check covers.
type scope struct {
	// versions is never empty, and starts with the newest or the selected one.
	// The top of each tree is the entry at path.
	versions []history.Listed
	path     string
	blocks   []keys.Hash // needed besides those of the trees

	gaps, leftOut []string
}

func newScope(ctx context.Context, source merkle.Source, branches []dhash.Signed, at client.Location) (scope, error) {
	newest, err := reader.ParseRoot(branches[0])
	if err != nil {
		return scope{}, err
	}
	if at.Selector == "" && at.Path == "." {
		return wholeScope(ctx, source, branches, at.Read)
	}
	way := &recorder{Source: source}
	v, err := selectVersion(ctx, way, branches, newest, at.Selector)
	if err != nil {
		return scope{}, err
	}
	return narrowScope(ctx, way, v, at)
}

// wholeScope is every version and the history of each branch.
func wholeScope(ctx context.Context, source merkle.Source, branches []dhash.Signed, read keys.Read) (scope, error) {
	s := scope{path: "."}
	for _, root := range branches {
		inventory, err := history.TakeInventory(ctx, source, root)
		if err != nil {
			return scope{}, err
		}
		s.blocks = append(s.blocks, inventory.Blocks...)
		for _, gap := range inventory.Gaps {
			s.gaps = append(s.gaps, gap.Error())
		}
		others := s.versions // of the branches before, with which this one shares its start
		for _, v := range inventory.Versions {
			if !slices.ContainsFunc(others, func(o history.Listed) bool { return o.Number == v.Number && o.Root.SameTree(v.Root) }) {
				s.versions = append(s.versions, v)
			}
		}
	}
	if len(s.versions) == 0 {
		return scope{}, errors.New("the publisher has withdrawn this tree")
	}
	if len(branches) > 1 {
		s.renumber(ctx, source, branches)
	}
	if len(s.gaps) > 0 {
		s.leftOut = []string{"any versions in the part of the history that cannot be read"}
	}
	for i := 0; i < len(s.versions) && !read.IsZero(); i++ {
		// An earlier version that has another read key is checked without its paths.
		if open, err := s.versions[i].Root.Unseal(read); err == nil {
			s.versions[i].Root = open
		} else if i == 0 {
			return scope{}, err
		}
	}
	return s, nil
}

// narrowScope is what a reader needs for one version, or one path in it.
func narrowScope(ctx context.Context, way *recorder, v history.Listed, at client.Location) (_ scope, err error) {
	if !at.Read.IsZero() || at.Path != "." {
		v.Root, err = v.Root.Unseal(at.Read)
	}
	if err != nil {
		return scope{}, err
	}
	s := scope{path: at.Path, leftOut: []string{"the other versions and the rest of the history"}}
	if at.Path != "." {
		s.leftOut = append(s.leftOut, "everything outside "+at.Path)
		reader := merkle.NewReader(way, v.Root)
		for name := range strings.SplitSeq(at.Path, "/") {
			if !v.Root.Tree.IsDir() {
				return scope{}, fmt.Errorf("%s: %s is not a directory", at.Path, v.Root.Tree.Name)
			}
			v.Root.Tree, err = reader.Lookup(ctx, v.Root.Tree, name)
			if err != nil {
				return scope{}, fmt.Errorf("%s: %w", at.Path, err)
			}
		}
	}
	s.versions, s.blocks = []history.Listed{v}, way.fetched
	return s, nil
}

// selectVersion finds the version that a reader would.
func selectVersion(ctx context.Context, source merkle.Source, branches []dhash.Signed, newest merkle.Root, selector string) (history.Listed, error) {
	if len(branches) > 1 && selector != "" {
		joined, err := history.Join(ctx, source, branches)
		if err != nil {
			return history.Listed{}, err
		}
		h := joined.History(joined.Last())
		n, err := h.Find(selector, joined.Last())
		kept, _ := joined.Version(n)
		return history.Listed{Number: n, Tags: h.TagsByVersion()[n], Root: kept.Root}, err
	}
	root, err := reader.Select(ctx, source, newest, selector)
	v := history.Listed{Number: root.Version, Root: root}
	if err == nil && selector != "" {
		h, _ := history.Load(ctx, source, newest) // Select has read it
		v.Tags = h.TagsByVersion()[v.Number]
	}
	return v, err
}

// renumber gives the versions of a fork the numbers and tags that readers see. If
// the branches cannot be joined, each keeps its own.
func (s *scope) renumber(ctx context.Context, source merkle.Source, branches []dhash.Signed) {
	joined, err := history.Join(ctx, source, branches)
	if err != nil {
		return
	}
	tags := joined.History(0).TagsByVersion()
	for _, kept := range joined.Versions {
		signed, _ := merkle.ParseRoot(kept.Signed.Value) // Join has parsed it
		for i, v := range s.versions {
			if v.Root.Version == signed.Version && v.Root.SameTree(signed) {
				s.versions[i].Number, s.versions[i].Tags = kept.Root.Version, tags[kept.Root.Version]
			}
		}
	}
}

// A recorder is a source that notes the blocks that it has given.
type recorder struct {
	merkle.Source
	mu      sync.Mutex
	fetched []keys.Hash
}

func (r *recorder) GetBlocks(ctx context.Context, list []keys.Hash) ([]keys.Block, error) {
	blocks, err := r.Source.GetBlocks(ctx, list)
	if err == nil {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.fetched = append(r.fetched, list...)
	}
	return blocks, err
}
