package repair

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/signed"
	"github.com/cooperative-fs/cfs/dhash/internal/spread"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

// A location repairs itself, but cannot miss a key of which it has nothing. So
// each node offers the keys that it looks after to their other locations.

// A lastOffer records when a range's keys of one kind were last offered to their
// other locations, so that it is not repeated while nothing changes.
type lastOffer struct {
	sum    uint64      // of the holders' digests
	nodes  []ring.Node // at the other locations
	due    time.Time   // even if neither changes
	cursor uint64      // where an offer that ran out of time stopped
}

// replicate makes an offer if the keys or their other holders have changed. Content
// goes only to the next location, so that no two nodes send the same block.
func (s *syncRound) replicate(ctx context.Context) (unfinished bool, err error) {
	locations := holder.Locations(s.Overlay, s.kind)
	if s.location >= len(locations) || !slices.ContainsFunc(s.spans, func(span store.Span) bool { return !s.tree.blank(span) }) {
		return false, nil
	}
	start, now := time.Now(), lastOffer{}
	for q, query := range s.queries {
		for position := range s.nodes {
			if query.Kind == s.kind {
				now.sum += s.sums[position][q]
			}
		}
	}
	var others []int
	for step := 1; step < len(locations) && (step == 1 || s.kind != store.Content); step++ {
		other := (s.location + step) % len(locations)
		others = append(others, other)
		for _, key := range []keys.Hash{s.keys.First, s.keys.Last} {
			route, _ := holder.Route(ctx, locations[other], key) // a failure shows in the offer
			now.nodes = append(now.nodes, route.Nodes...)
		}
	}
	last := s.offered[s.kind]
	if len(others) == 0 || last.sum == now.sum && slices.Equal(last.nodes, now.nodes) && start.Before(last.due) {
		return false, nil
	}

	var spans []store.Span
	for _, span := range s.spans {
		span.First = max(span.First, last.cursor)
		if span.First <= span.Last {
			spans = append(spans, span)
		}
	}
	var failure error
	err = s.list(ctx, spans, func(_ store.Span, held []holding) error {
		for some := range slices.Chunk(held, batchBlocks) {
			if time.Since(start) > roundTime {
				now.cursor = store.Prefix(&some[0].key)
				return errOutOfTime
			}
			for _, other := range others {
				failure = cmp.Or(failure, s.offer(ctx, some, other, locations[other]))
			}
		}
		return ctx.Err()
	})
	unfinished = now.cursor > 0
	switch {
	case unfinished:
		err = nil
	case err != nil || failure != nil || last.cursor > 0: // what came before the cursor may have changed
		now.due = start.Add(retryRounds * s.interval)
	default:
		now.due = start.Add(offerRounds * s.interval)
	}
	s.offered[s.kind] = now
	return unfinished, cmp.Or(err, failure)
}

// offer gives a location those of held that it cannot repair by itself.
func (s *syncRound) offer(ctx context.Context, held []holding, location int, there ring.Overlay) (err error) {
	if s.kind == store.Content {
		return s.offerBlocks(ctx, held, s.spreader.At(location, there))
	}
	pins := map[ring.Node][]keys.Hash{}
	for _, h := range held {
		route, err := holder.Route(ctx, there, h.key)
		if err != nil {
			return err
		}
		nodes := route.Nodes[:min(len(route.Nodes), erasure.Kept)]
		if s.kind == store.Signed {
			if err := s.offerCopy(ctx, h, nodes); err != nil {
				return err
			}
			continue
		}
		for _, node := range nodes {
			pins[node] = append(pins[node], h.key)
		}
	}
	for node, list := range pins {
		err = cmp.Or(err, s.Client.Pin(ctx, node, list))
	}
	return err
}

// offerCopy leaves a location alone if its first holder, who looks after the rest,
// is up to date.
func (s *syncRound) offerCopy(ctx context.Context, h holding, nodes []ring.Node) error {
	raw, _ := s.Client.GetSigned(ctx, nodes[0], h.key) // a failure gives nothing, which does not parse
	if block, err := signed.Parse(raw); err == nil && block.Key.Hash() == h.key && block.Version() >= slices.Max(h.states) {
		return nil
	}
	blocks := s.newest(ctx, holding{h.key, slices.Clone(h.states)})
	if blocks == nil {
		return ctx.Err()
	}
	if refused := s.giveCopy(ctx, blocks, nodes); refused == len(nodes) {
		return errRefused
	}
	return s.spend(ctx, len(nodes)*len(blocks.Marshal()), true)
}

func (s *syncRound) offerBlocks(ctx context.Context, held []holding, there *spread.Spreader) error {
	list := make([]keys.Hash, len(held))
	for i := range held {
		list[i] = held[i].key
	}
	states, err := there.LocateHere(ctx, list)
	if err != nil {
		return err
	}
	var deficient []holding
	for i, state := range states {
		if state.Survives < 0 {
			deficient = append(deficient, held[i])
		}
	}
	// Garbage must not be passed round: arriving, it would be pardoned.
	deficient = s.spared(ctx, deficient)
	done, err := s.rebuildBlocks(ctx, there, deficient, spread.RepairOptions{}, false)
	if err == nil && done < len(deficient) {
		return errRefused
	}
	return err
}
