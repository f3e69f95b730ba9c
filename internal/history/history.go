// Package history is the list of a file system's earlier versions, and its tags.
// A root names the list's head block, so the root's signature covers it all.
// docs/reference/format.md gives the format.
package history

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// A History is what is kept besides the current version.
type History struct {
	// Keep is how many of the newest versions stay, the current one included.
	// Zero keeps all. Tagged versions always stay.
	Keep    uint64
	Tags    map[string]uint64
	Earlier []Version // ascending
}

// A Version names the block that holds one signed root.
type Version struct {
	Number uint64
	Record keys.Hash
}

var tagPattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._+-]{0,63}$`)

// CheckTag says why name cannot be a tag, if it cannot.
func CheckTag(name string) error {
	if _, isNumber := number(name); isNumber || !tagPattern.MatchString(name) {
		return fmt.Errorf("%q cannot be a tag: use up to 64 letters, digits and ._+- but not a plain number", name)
	}
	return nil
}

func number(text string) (uint64, bool) {
	n, err := strconv.ParseUint(text, 10, 64)
	return n, !errors.Is(err, strconv.ErrSyntax)
}

// Find returns the number of the kept version that a number or a tag selects.
func (h History) Find(selector string, current uint64) (uint64, error) {
	n, isNumber := number(selector)
	switch {
	case selector == "":
		return current, nil
	case !isNumber:
		n = h.Tags[selector]
		if n == 0 {
			return 0, fmt.Errorf("there is no tag %q; cfs log shows the tags", selector)
		}
	case n == 0 || n > current:
		return 0, fmt.Errorf("there is no version %s; the newest is %d", selector, current)
	}
	if n != current && len(h.only(n)) == 0 {
		return 0, fmt.Errorf("version %d is no longer kept; cfs log shows those that are", n)
	}
	return n, nil
}

func (h History) only(n uint64) []Version {
	return slices.DeleteFunc(slices.Clone(h.Earlier), func(v Version) bool { return v.Number != n })
}

// Root returns the root of an earlier version, given by [History.Find].
func (h History) Root(ctx context.Context, source merkle.Source, n uint64) (merkle.Root, error) {
	roots, err := Roots(ctx, source, h.only(n))
	if err != nil {
		return merkle.Root{}, err
	}
	if len(roots) == 0 {
		return merkle.Root{}, fmt.Errorf("version %d is no longer kept", n)
	}
	return roots[0], nil
}

// Roots fetches the roots of versions.
func Roots(ctx context.Context, source merkle.Source, versions []Version) (roots []merkle.Root, err error) {
	for some := range slices.Chunk(versions, batchRoots) {
		kept, err := readVersions(ctx, source, some)
		if err != nil {
			return nil, err
		}
		for _, k := range kept {
			roots = append(roots, k.Root)
		}
	}
	return roots, nil
}

func readVersions(ctx context.Context, source merkle.Source, versions []Version) ([]Kept, error) {
	list := make([]keys.Hash, len(versions))
	for i, v := range versions {
		list[i] = v.Record
	}
	records, err := source.GetBlocks(ctx, list)
	if err != nil {
		return nil, fmt.Errorf("read earlier versions: %w", err)
	}
	kept := make([]Kept, len(versions))
	for i, record := range records {
		k := &kept[i]
		k.Signed, err = dhash.ParseSigned(record.Bytes())
		if err == nil {
			k.Root, err = merkle.ParseRoot(k.Signed.Value)
		}
		// Or one record could stand for every version of a very long history.
		if err == nil && k.Root.Version != versions[i].Number {
			err = fmt.Errorf("%w: the history gives version %d in its place", merkle.ErrCorrupt, k.Root.Version)
		}
		if err != nil {
			return nil, fmt.Errorf("read version %d: %w", versions[i].Number, err)
		}
	}
	return kept, nil
}

// Add makes signed the root of the earlier version n. It returns the block that must
// be stored for it.
func (h *History) Add(n uint64, signed dhash.Signed) keys.Block {
	record := Record(signed)
	i, found := slices.BinarySearchFunc(h.Earlier, n, func(v Version, n uint64) int { return cmp.Compare(v.Number, n) })
	if !found {
		h.Earlier = slices.Insert(h.Earlier, i, Version{n, record.Key()})
	}
	return record
}

// Last returns the highest number of an earlier version, or zero if there is none.
func (h History) Last() uint64 {
	if len(h.Earlier) == 0 {
		return 0
	}
	return h.Earlier[len(h.Earlier)-1].Number
}

// Tag gives version n a name, which any other version loses.
func (h *History) Tag(name string, n uint64) {
	if h.Tags == nil {
		h.Tags = map[string]uint64{}
	}
	h.Tags[name] = n
}

// TagsByVersion returns the tags of each version that has any, in order.
func (h History) TagsByVersion() map[uint64][]string {
	tags := map[uint64][]string{}
	for _, name := range slices.Sorted(maps.Keys(h.Tags)) {
		tags[h.Tags[name]] = append(tags[h.Tags[name]], name)
	}
	return tags
}

// Drop forgets an earlier version, and its tags.
func (h *History) Drop(n uint64) {
	h.Earlier = slices.DeleteFunc(h.Earlier, func(v Version) bool { return v.Number == n })
	maps.DeleteFunc(h.Tags, func(_ string, tagged uint64) bool { return tagged == n })
}

// Restore adds the versions and tags of an older history, and takes over its Keep.
func (h *History) Restore(older History) {
	h.Keep, h.Earlier = older.Keep, append(h.Earlier, older.Earlier...)
	slices.SortStableFunc(h.Earlier, func(a, b Version) int { return cmp.Compare(a.Number, b.Number) })
	h.Earlier = slices.CompactFunc(h.Earlier, func(a, b Version) bool { return a.Number == b.Number })
	for name, n := range older.Tags {
		h.Tag(name, cmp.Or(h.Tags[name], n))
	}
}

// Prune forgets what Keep does not cover.
func (h *History) Prune() {
	if h.Keep == 0 || h.Keep > uint64(len(h.Earlier)) {
		return
	}
	last, tagged := h.Earlier[uint64(len(h.Earlier))-h.Keep].Number, slices.Collect(maps.Values(h.Tags))
	h.Earlier = slices.DeleteFunc(h.Earlier, func(v Version) bool { return v.Number <= last && !slices.Contains(tagged, v.Number) })
}
