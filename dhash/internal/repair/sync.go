package repair

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

// A syncRound is one round's work on the keys of one kind in one range: it brings
// the sync tree up to date with the holders, and repairs what that shows.
type syncRound struct {
	*Maintainer
	*rangeState
	kind  store.Kind
	tree  *syncTree
	slots []int // of rangeState.nodes
}

func (m *Maintainer) newSyncRound(a *rangeState, kind store.Kind) *syncRound {
	ids := make([]keys.Hash, len(a.nodes))
	for i, node := range a.nodes {
		ids[i] = node.ID
	}
	if a.trees[kind] == nil {
		a.trees[kind] = newSyncTree()
	}
	return &syncRound{m, a, kind, a.trees[kind], a.trees[kind].admit(ids)}
}

// reconcile descends each holder's tree to the leaves that differ from the
// sync tree, and lists those anew.
func (s *syncRound) reconcile(ctx context.Context) error {
	for q, query := range s.queries {
		if query.Kind != s.kind {
			continue
		}
		top := s.tree.cover(query.Span)
		stale := make([]bool, top.to)
		for position := range s.nodes {
			if s.sums[position][q] != s.tree.digest(top, s.slots[position]) {
				if err := s.descend(ctx, position, top, stale); err != nil {
					return err
				}
			}
		}
		var spans []store.Span
		for i, isStale := range stale {
			switch span := s.tree.span(run{i, i + 1}); {
			case !isStale:
			case i > 0 && stale[i-1]:
				spans[len(spans)-1].Last = span.Last
			default:
				spans = append(spans, span)
			}
		}
		err := s.list(ctx, spans, func(span store.Span, held []holding) error {
			s.tree.record(span, s.slots, held)
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// descend marks the leaves under top on which a holder differs. It does not ask
// about those that another holder has marked already.
func (s *syncRound) descend(ctx context.Context, position int, top run, stale []bool) error {
	for differing := []run{top}; len(differing) > 0; {
		var unchecked []run
		for _, r := range differing {
			if r.to-r.from == 1 {
				stale[r.from] = true
			} else {
				unchecked = append(unchecked, r.children()...)
			}
		}
		unchecked = slices.DeleteFunc(unchecked, func(r run) bool { return !slices.Contains(stale[r.from:r.to], false) })
		differing = nil
		for runs := range slices.Chunk(unchecked, holder.MaxSpans) {
			queries := make([]holder.Query, len(runs))
			for i, r := range runs {
				queries[i] = holder.Query{Kind: s.kind, Span: s.tree.span(r)}
			}
			sums, _, err := s.Client.Digest(ctx, s.nodes[position], queries)
			if err != nil {
				return err
			}
			for i, r := range runs {
				if sums[i] != s.tree.digest(r, s.slots[position]) {
					differing = append(differing, r)
				}
			}
		}
	}
	return nil
}

// list asks every holder what it has in spans, which ascend, and calls found for
// each span or part of one.
func (s *syncRound) list(ctx context.Context, spans []store.Span, found func(store.Span, []holding) error) error {
	for spans = slices.Clone(spans); len(spans) > 0; {
		some := spans[:min(len(spans), listSpans)]
		held, through, err := s.listSome(ctx, some)
		if err != nil {
			return err
		}
		for _, span := range some {
			if span.First > through {
				break
			}
			if span.Last > through {
				spans[0].First, span.Last = through+1, through
			} else {
				spans = spans[1:]
			}
			count := 0
			for count < len(held) && store.Prefix(&held[count].key) <= span.Last {
				count++
			}
			if err := found(span, held[:count]); err != nil {
				return err
			}
			held = held[count:]
		}
	}
	return nil
}

// listSome merges the holders' lists, as far as all of them reach.
func (s *syncRound) listSome(ctx context.Context, spans []store.Span) (held []holding, through uint64, err error) {
	type answer struct {
		items   []store.Item
		through uint64
		err     error
	}
	answers := askEach(s.nodes, func(node ring.Node) (a answer) {
		a.items, a.through, a.err = s.Client.List(ctx, node, s.kind, spans)
		return a
	})
	through = slices.MinFunc(answers, func(a, b answer) int { return cmp.Compare(a.through, b.through) }).through
	at, bytes := map[keys.Hash]int{}, 0
	for position, a := range answers {
		err, bytes = errors.Join(err, a.err), bytes+len(a.items)*len(keys.Hash{})
		for _, item := range a.items {
			if store.Prefix(&item.Key) > through {
				break
			}
			i, ok := at[item.Key]
			if !ok {
				i, at[item.Key] = len(held), len(held)
				held = append(held, holding{item.Key, make([]uint64, len(s.nodes))})
			}
			held[i].states[position] = item.State
		}
	}
	slices.SortFunc(held, func(a, b holding) int { return a.key.Compare(b.key) })
	return held, through, cmp.Or(err, s.spend(ctx, bytes, false))
}
