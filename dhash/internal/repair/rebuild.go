package repair

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/place"
	"github.com/cooperative-fs/cfs/dhash/internal/signed"
	"github.com/cooperative-fs/cfs/dhash/internal/spread"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

func (s *syncRound) deficits(rank func([]uint64) need) (deficits []deficit) {
	for _, span := range s.spans {
		deficits = append(deficits, s.tree.deficits(span, s.slots, time.Now(), rank)...)
	}
	return deficits
}

// deficient lists the leaves of deficits, and returns the keys whose need is at least.
func (s *syncRound) deficient(ctx context.Context, deficits []deficit, rank func([]uint64) need, least need) (deficient []holding, err error) {
	spans := make([]store.Span, len(deficits))
	for i := range deficits {
		spans[i] = deficits[i].span
	}
	slices.SortFunc(spans, func(a, b store.Span) int { return cmp.Compare(a.First, b.First) })
	err = s.list(ctx, spans, func(_ store.Span, held []holding) error {
		deficient = append(deficient, slices.DeleteFunc(held, func(h holding) bool { return rank(h.states) < least })...)
		return nil
	})
	return deficient, err
}

// postpone leaves deficits alone until their holders change, or for a while.
func (s *syncRound) postpone(deficits []deficit) {
	for _, l := range deficits {
		l.leaf.retryAt = time.Now().Add(retryRounds * s.interval)
	}
}

// repairBlocks repairs what the mode allows, nearest to loss first.
func (s *syncRound) repairBlocks(ctx context.Context) (unfinished bool, err error) {
	rank := func(layout []uint64) need { return blockNeed(layout, s.usable) }
	deficits, start := s.deficits(rank), time.Now()
	if len(deficits) == 0 || s.shortSince.IsZero() {
		s.shortSince = start
	}
	least, how := none+1, spread.RepairOptions{}
	mode := s.presence.absence(start, s.settings.Delay).mode(start, s.shortSince, s.settings.Delay)
	switch {
	case len(deficits) == 0:
		s.shortSince = time.Time{}
		return false, nil
	case mode == repairNone:
		return false, nil
	case mode == repairUrgent:
		least, how.UpTo = needAt(urgentAt), urgentTarget
		if start.Sub(s.shortSince) >= s.settings.Delay/fragileShare {
			least = fragile
		}
		deficits = slices.DeleteFunc(deficits, func(l deficit) bool { return l.need < least })
	}
	slices.SortStableFunc(deficits, func(a, b deficit) int { return cmp.Compare(b.need, a.need) })

	repaired := 0
	defer func() {
		if repaired > 0 {
			s.Logger.Info("repaired blocks", "count", repaired, "unfinished", unfinished)
		}
	}()
	for some := range slices.Chunk(deficits, batchBlocks/leafKeys) {
		if time.Since(start) > roundTime {
			return true, nil
		}
		deficient, err := s.deficient(ctx, some, rank, least)
		if err != nil {
			return false, err
		}
		short := len(deficient)
		deficient = s.spared(ctx, deficient)
		var away uint64
		for _, l := range some {
			away |= l.away
		}
		how.Order = place.Fresh(s.firstFresh, away)
		done, err := s.rebuildBlocks(ctx, s.spreader.At(s.location, s.view), deficient, how, some[0].need.urgent())
		if mode == repairAll { // A partial repair leaves its blocks short.
			s.census.Short = max(0, s.census.Short-int64(done))
			s.reportCensus()
		}
		repaired += done
		if err != nil {
			return false, err
		} else if done < short {
			s.postpone(some)
		}
	}
	if mode == repairAll {
		s.shortSince = time.Time{}
	}
	return false, nil
}

// rebuildBlocks rebuilds each block once, makes all that it lacks from that, and returns
// how many it has repaired.
func (m *Maintainer) rebuildBlocks(ctx context.Context, to *spread.Spreader, deficient []holding, how spread.RepairOptions, urgent bool) (done int, err error) {
	// The size of blocks is not known beforehand, so the first few are a sample.
	for count := batchBlocks / 8; len(deficient) > 0; {
		list := make([]keys.Hash, min(count, len(deficient)))
		for i := range list {
			list[i] = deficient[i].key
		}
		deficient = deficient[len(list):]
		blocks, fetched := m.fetcher.GetSome(ctx, list), 0
		for _, block := range blocks {
			fetched += len(block.Bytes())
		}
		sent, err := to.Repair(ctx, blocks, how)
		if sent > 0 {
			done += len(blocks)
			m.Client.Local.Repaired.Add(int64(len(blocks)))
		}
		if err := cmp.Or(err, m.spend(ctx, fetched+sent, urgent), ctx.Err()); err != nil {
			return done, err
		}
		count = max(1, batchBytes*len(list)/max(fetched, 1))
	}
	return done, nil
}

// repairCopies gives the newest signed block under each key to those who lack it.
// It never waits: copies are small.
func (s *syncRound) repairCopies(ctx context.Context) error {
	for some := range slices.Chunk(s.deficits(copiesNeed), listSpans) {
		deficient, err := s.deficient(ctx, some, copiesNeed, none+1)
		if err != nil {
			return err
		}
		if s.kind == store.Pinned {
			s.copyPins(ctx, deficient)
			deficient = nil
		}
		for _, h := range deficient {
			if err := s.copyNewest(ctx, h); err != nil {
				return err
			}
		}
		// Those that were repaired will be listed anew, and forget this.
		s.postpone(some)
	}
	return nil
}

func (s *syncRound) copyNewest(ctx context.Context, h holding) error {
	blocks := s.newest(ctx, h)
	if blocks == nil {
		return ctx.Err()
	}
	var targets []ring.Node
	for _, position := range behind(h.states, blocks[0].Version()) {
		targets = append(targets, s.nodes[position])
	}
	s.giveCopy(ctx, blocks, targets)
	return s.spend(ctx, (1+len(targets))*len(blocks.Marshal()), true)
}

// newest returns the branches of a holder that has the newest block. It believes no
// version that it has not seen signed, and strikes such claims from h.
func (s *syncRound) newest(ctx context.Context, h holding) signed.Branches {
	for range h.states {
		claim := slices.Max(h.states)
		from := slices.Index(h.states, claim)
		blocks, _ := s.Client.Branches(ctx, s.nodes[from], h.key) // a failure gives none
		if len(blocks) > 0 && blocks[0].Version() >= claim {
			return blocks
		}
		h.states[from] = 0
	}
	return nil
}
