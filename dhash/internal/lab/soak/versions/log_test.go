package versions

import (
	"bytes"
	"context"
	"fmt"
	iofs "io/fs"
	"maps"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/fs"
	"github.com/cooperative-fs/cfs/internal/history"
	"github.com/cooperative-fs/cfs/internal/home/relay"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// A log is what cfs log would show, by version number.
type log struct {
	signed   []dhash.Signed // as the ring gave them
	branches []dhash.Signed // those that no other supersedes
	roots    map[uint64]merkle.Root
	trees    map[uint64]*tree
	tags     map[uint64][]string
}

func (r *run) readLog(n *dhash.Node) (*log, error) {
	var signed []dhash.Signed
	err := r.call(func(ctx context.Context) (err error) {
		signed, err = n.GetBranches(ctx, r.key)
		return err
	})
	if err != nil {
		return nil, err
	}
	l, err := r.join(n, signed)
	if len(l.branches) > 1 {
		r.counts.Forks++
	}
	return l, err
}

// join returns the log that roots make, which are newest first.
func (r *run) join(n *dhash.Node, signed []dhash.Signed) (*log, error) {
	l := &log{signed: signed, roots: map[uint64]merkle.Root{}, trees: map[uint64]*tree{}}
	err := r.call(func(ctx context.Context) error {
		l.branches = history.Branches(ctx, n, l.signed)
		joined, err := history.Join(ctx, n, l.branches)
		l.tags = joined.History(0).TagsByVersion()
		for _, kept := range joined.Versions {
			number, t := kept.Root.Version, r.treeOf(kept.Root)
			if t == nil {
				r.t.Fatalf("FAULT version %d is a tree that nobody published", number)
			}
			l.roots[number], l.trees[number] = kept.Root, t
		}
		return err
	})
	return l, err
}

func (l *log) numbers() []uint64 { return slices.Sorted(maps.Keys(l.trees)) }

func (l *log) tagsOf(t *tree) (names []string) {
	for number, listed := range l.trees {
		if listed == t {
			names = append(names, l.tags[number]...)
		}
	}
	return names
}

func (l *log) String() string {
	var entries []string
	for _, number := range l.numbers() {
		entries = append(entries, fmt.Sprintf("%d=tree %d%v", number, l.trees[number].id, l.tags[number]))
	}
	return fmt.Sprintf("(%d branches: %s)", len(l.branches), strings.Join(entries, ", "))
}

// readWhole compares each file of a version with what was published.
func readWhole(n *dhash.Node, root merkle.Root, want *tree) error {
	fsys := fs.New(n, root, fs.Options{})
	defer fsys.Close()
	for name, data := range want.files {
		got, err := iofs.ReadFile(fsys, name)
		if err != nil {
			return err
		}
		if !bytes.Equal(got, data) {
			return fmt.Errorf("%s has other bytes than were published", name)
		}
	}
	return nil
}

// A replay is a ring whose first answer about the root is one that it gave a moment
// ago. So the model knows what a command took a number or a tag to mean.
type replay struct {
	relay.Local
	seen *log // nil for no replay
	used atomic.Bool
}

func (p *replay) GetBranches(ctx context.Context, key keys.Public) ([]dhash.Signed, error) {
	if p.seen == nil || p.used.Swap(true) {
		return p.Local.GetBranches(ctx, key)
	}
	return p.seen.signed, nil
}
