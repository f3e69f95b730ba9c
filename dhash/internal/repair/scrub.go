package repair

import (
	"cmp"
	"context"
	"math/bits"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/audit"
	"github.com/cooperative-fs/cfs/dhash/internal/disk"
	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

// scrubName is a file with the time up to which turns have been taken.
const scrubName = "scrubbed"

// loadScrubbed makes up for the turns that came while the node was down.
func loadScrubbed(d disk.Disk, period time.Duration) time.Time {
	var to time.Time
	now := time.Now()
	if data, err := disk.ReadFile(d, scrubName); err != nil || to.UnmarshalText(data) != nil || to.After(now) {
		return now
	}
	return now.Add(-min(now.Sub(to), period))
}

// scrub reads the node's own records whose turn has come since the last round,
// whoever looks after them, and has the holders of its ranges compare theirs.
// A holder drops a record that has rotted, and the next round replaces it.
func (m *Maintainer) scrub(ctx context.Context, ranges []*rangeState) error {
	period := m.settings.ScrubEvery
	from, to := m.scrubbedTo, time.Now()
	if most := max(2*m.interval, period/100); to.Sub(from) > most {
		to = from.Add(most) // so that a backlog does not hold up repair
	}
	if step := max(period/1000, time.Minute); !to.Truncate(step).Equal(from.Truncate(step)) {
		_ = disk.WriteFile(m.Disk, scrubName, from.AppendFormat(nil, time.RFC3339)) // a hint
	}
	m.scrubbedTo = to
	for _, span := range turn(store.Everything, from, to, period) {
		if err := m.Store.Scrub(span); err != nil {
			return err
		}
	}
	for _, a := range ranges {
		var spans []store.Span
		for _, span := range a.spans {
			spans = append(spans, turn(span, from, to, period)...)
		}
		for _, kind := range []store.Kind{store.Content, store.Signed} { // a pin has no data
			if !slices.Contains(a.kinds, kind) {
				continue
			}
			s := m.newSyncRound(a, kind)
			due := slices.DeleteFunc(slices.Clone(spans), s.tree.blank)
			if err := s.list(ctx, due, func(_ store.Span, held []holding) error { return s.examine(ctx, held) }); err != nil {
				return err
			}
		}
	}
	return nil
}

// turn returns the part of span that is due between two times.
func turn(span store.Span, from, to time.Time, period time.Duration) []store.Span {
	at := func(t time.Time) uint64 {
		high, low := bits.Mul64(span.Last-span.First, uint64(t.UnixNano())%uint64(period))
		offset, _ := bits.Div64(high, low, uint64(period))
		return span.First + offset
	}
	switch first, last := at(from), at(to); {
	case to.Sub(from) >= period:
		return []store.Span{span}
	case !to.After(from):
		return nil
	case first <= last:
		return []store.Span{{First: first, Last: last}}
	default:
		return []store.Span{{First: span.First, Last: last}, {First: first, Last: span.Last}}
	}
}

// examine compares the folds of each block's fragments, and fetches them all only
// if those disagree or are too few to tell.
func (s *syncRound) examine(ctx context.Context, held []holding) error {
	for some := range slices.Chunk(held, holder.MaxFolds) {
		list := make([]keys.Hash, len(some))
		for i := range some {
			list[i] = some[i].key
		}
		if s.kind != store.Content {
			for _, key := range list {
				askEach(s.nodes, func(node ring.Node) error { _, err := s.Client.GetSigned(ctx, node, key); return err })
			}
			continue
		}
		folds := askEach(s.nodes, func(node ring.Node) []holder.Folds {
			folds, _ := s.Client.Fold(ctx, node, list) // a node that fails is left out
			return folds
		})
		var suspects []keys.Hash
		for i, key := range list {
			shown := slices.ContainsFunc(folds, func(f []holder.Folds) bool { return f != nil && len(f[i].Fragments) > 0 })
			if shown && !agree(folds, i) {
				suspects = append(suspects, key)
			}
		}
		if err := audit.Blocks(ctx, s.view, &s.Client, suspects, func(_ []int, reports []audit.Report) error { return s.heal(ctx, reports) }); err != nil {
			return err
		}
	}
	return nil
}

// agree reports whether the holders' folds of block i are those of one block.
func agree(folds [][]holder.Folds, i int) bool {
	var all []erasure.Fragment
	size := 0
	for _, f := range folds {
		if f == nil || len(f[i].Fragments) == 0 {
			continue
		}
		if len(all) > 0 && f[i].Size != size {
			return false
		}
		all, size = append(all, f[i].Fragments...), f[i].Size
	}
	return erasure.Agree(all)
}

func (m *Maintainer) heal(ctx context.Context, reports []audit.Report) (err error) {
	for _, r := range reports {
		if slices.Max(r.False) != 0 {
			m.Logger.Warn("replacing false fragments", "block", r.Block.Key())
		}
		err = cmp.Or(err, r.Heal(ctx, &m.Client), m.spend(ctx, r.Bytes, false))
	}
	return err
}
