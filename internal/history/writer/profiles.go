package writer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strconv"
	"strings"

	"github.com/cooperative-fs/cfs/internal/sys/trace"
	"github.com/cooperative-fs/cfs/merkle"
)

// CheckProfiles reports why a publish could not add set to a tree that has no profiles.
func CheckProfiles(set trace.Set) error {
	for i, p := range set {
		switch {
		case strings.TrimSpace(p.Name) == "":
			return errors.New("a profile needs a name")
		case indexOf(set, p.Name) < i:
			return fmt.Errorf("two profiles have the name %q", p.Name)
		case len(p.Trace) == 0:
			return fmt.Errorf("the profile %q is empty: nothing was touched while it was recorded", p.Name)
		}
	}
	_, err := set.Encode()
	return err
}

func indexOf(set trace.Set, name string) int {
	return slices.IndexFunc(set, func(p trace.Profile) bool { return p.Name == name })
}

// newProfiles returns the profiles that opts add to tree.
func (w *Writer) newProfiles(ctx context.Context, tree merkle.Root, opts Options) (trace.Set, error) {
	for _, p := range opts.Profiles {
		if isForeign(ctx, merkle.NewReader(w.ring, tree), tree.Tree, p.Trace) {
			w.log.Warn("the tree has none of the files that a profile reads; it may be of another tree", "profile", p.Name)
		}
	}
	if opts.Record == nil {
		return opts.Profiles, nil
	}
	recorded, err := opts.Record(ctx, w.ring, tree)
	return slices.Concat(opts.Profiles, recorded), err
}

// isForeign reports whether top is known to have none of the files that steps read, or
// if they read none, of their paths.
func isForeign(ctx context.Context, reader *merkle.Reader, top merkle.Entry, steps trace.Trace) bool {
	files, _ := steps.Totals()
	for _, s := range steps {
		if files > 0 && s.Kind != trace.Read {
			continue
		}
		at, err := top, error(nil)
		for name := range strings.SplitSeq(s.Path, "/") {
			if err == nil && name != "." {
				at, err = reader.Lookup(ctx, at, name)
			}
		}
		if !errors.Is(err, merkle.ErrNoEntry) && !errors.Is(err, fs.ErrInvalid) {
			return false
		}
	}
	return true
}

// RemoveProfiles drops profiles from the newest version, by name or else by position
// from 1. With no names it drops all, and need not be able to read them.
func (w *Writer) RemoveProfiles(ctx context.Context, names []string) (Outcome, error) {
	w.freeing = true
	return w.edit(ctx, "", func(d *draft, _ uint64) error {
		if len(names) == 0 {
			return d.setAttachments(nil)
		}
		old := w.inherit(ctx, d.Root)
		if err := cmp.Or(old.unread, old.lost); err != nil {
			return err
		}
		kept := slices.Clone(old.set)
		for _, name := range names {
			i := indexOf(old.set, name)
			if n, err := strconv.Atoi(name); i < 0 && err == nil {
				i = n - 1
			}
			if i < 0 || i >= len(old.set) {
				return fmt.Errorf("version %d has no profile %q; cfs profile ls lists them", d.Version, name)
			}
			kept = slices.DeleteFunc(kept, func(p trace.Profile) bool { return p.Name == old.set[i].Name })
		}
		return w.setProfiles(ctx, d, kept, old.held)
	})
}
