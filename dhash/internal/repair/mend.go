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

func (s *survey) lacks(judge func([]uint64) need) (lacks []lack) {
	for _, span := range s.spans {
		lacks = append(lacks, s.ledger.lacks(span, s.slots, time.Now(), judge)...)
	}
	return lacks
}

// wanting lists the leaves of lacks, and returns the keys whose need is at least.
func (s *survey) wanting(ctx context.Context, lacks []lack, judge func([]uint64) need, least need) (wanting []holding, err error) {
	spans := make([]store.Span, len(lacks))
	for i := range lacks {
		spans[i] = lacks[i].span
	}
	slices.SortFunc(spans, func(a, b store.Span) int { return cmp.Compare(a.First, b.First) })
	err = s.list(ctx, spans, func(_ store.Span, held []holding) error {
		wanting = append(wanting, slices.DeleteFunc(held, func(h holding) bool { return judge(h.states) < least })...)
		return nil
	})
	return wanting, err
}

// postpone leaves lacks alone until their holders change, or for a while.
func (s *survey) postpone(lacks []lack) {
	for _, l := range lacks {
		l.leaf.retryAt = time.Now().Add(retryRounds * s.interval)
	}
}

// repairBlocks mends what the stance allows, nearest to loss first.
func (s *survey) repairBlocks(ctx context.Context) (unfinished bool, err error) {
	judge := func(layout []uint64) need { return judgeBlock(layout, s.usable) }
	lacks, start := s.lacks(judge), time.Now()
	if len(lacks) == 0 || s.shortSince.IsZero() {
		s.shortSince = start
	}
	least, how := none+1, spread.Mending{}
	stance := s.roster.absence(start, s.settings.Delay).stance(start, s.shortSince, s.settings.Delay)
	switch {
	case len(lacks) == 0:
		s.shortSince = time.Time{}
		return false, nil
	case stance == repairNone:
		return false, nil
	case stance == repairUrgent:
		if least, how.UpTo = needAt(urgentAt), stopgap; start.Sub(s.shortSince) >= s.settings.Delay/fragileShare {
			least = fragile
		}
		lacks = slices.DeleteFunc(lacks, func(l lack) bool { return l.need < least })
	}
	slices.SortStableFunc(lacks, func(a, b lack) int { return cmp.Compare(b.need, a.need) })

	mended := 0
	defer func() {
		if mended > 0 {
			s.Logger.Info("repaired blocks", "count", mended, "unfinished", unfinished)
		}
	}()
	for some := range slices.Chunk(lacks, batchBlocks/leafKeys) {
		if time.Since(start) > roundTime {
			return true, nil
		}
		wanting, err := s.wanting(ctx, some, judge, least)
		if err != nil {
			return false, err
		}
		short := len(wanting)
		wanting = s.spared(ctx, wanting)
		var away uint64
		for _, l := range some {
			away |= l.away
		}
		how.Order = place.Fresh(s.firstFresh, away)
		done, err := s.mend(ctx, s.spreader.At(s.location, s.view), wanting, how, some[0].need.urgent())
		if stance == repairAll { // A stopgap leaves its blocks short.
			s.census.Short = max(0, s.census.Short-int64(done))
			s.reportCensus()
		}
		if mended += done; err != nil {
			return false, err
		} else if done < short {
			s.postpone(some)
		}
	}
	if stance == repairAll {
		s.shortSince = time.Time{}
	}
	return false, nil
}

// mend rebuilds each block once, makes all that it lacks from that, and returns
// how many it has mended.
func (k *Keeper) mend(ctx context.Context, to *spread.Spreader, wanting []holding, how spread.Mending, urgent bool) (done int, err error) {
	// The size of blocks is not known beforehand, so the first few are a sample.
	for count := batchBlocks / 8; len(wanting) > 0; {
		list := make([]keys.Hash, min(count, len(wanting)))
		for i := range list {
			list[i] = wanting[i].key
		}
		wanting = wanting[len(list):]
		blocks, fetched := k.fetcher.GetSome(ctx, list), 0
		for _, block := range blocks {
			fetched += len(block.Bytes())
		}
		sent, err := to.Mend(ctx, blocks, how)
		if sent > 0 {
			done += len(blocks)
			k.Client.Local.Repaired.Add(int64(len(blocks)))
		}
		if err := cmp.Or(err, k.spend(ctx, fetched+sent, urgent), ctx.Err()); err != nil {
			return done, err
		}
		count = max(1, batchBytes*len(list)/max(fetched, 1))
	}
	return done, nil
}

// repairCopies gives the newest signed block under each key to those who lack it.
// It never waits: copies are small.
func (s *survey) repairCopies(ctx context.Context) error {
	for some := range slices.Chunk(s.lacks(judgeCopies), listSpans) {
		wanting, err := s.wanting(ctx, some, judgeCopies, none+1)
		if err != nil {
			return err
		}
		if s.kind == store.Pinned {
			s.copyPins(ctx, wanting)
			wanting = nil
		}
		for _, h := range wanting {
			if err := s.copyNewest(ctx, h); err != nil {
				return err
			}
		}
		// Those that were mended will be listed anew, and forget this.
		s.postpone(some)
	}
	return nil
}

func (s *survey) copyNewest(ctx context.Context, h holding) error {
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
func (s *survey) newest(ctx context.Context, h holding) signed.Branches {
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
