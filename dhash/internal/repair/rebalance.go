package repair

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
	"github.com/cooperative-fs/cfs/dhash/internal/spread"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

// A new block needs 14 nodes with room on its route. So a node that is nearly full
// moves fragments to emptier nodes of their routes, where they count just the same.

var errRebalanced = errors.New("enough has been moved")

func nearlyFull(u store.Usage) bool { return float64(u.Bytes) >= rebalanceFrom*float64(u.Capacity) }

// compactIfNeeded compacts the store, and far more thoroughly if that is nearly full. That may
// mean copying all of it, so it stops after a round's time to let repair go on.
func (m *Maintainer) compactIfNeeded(ctx context.Context) (unfinished bool, err error) {
	share := garbageShare
	if nearlyFull(m.Store.Usage()) {
		share = scarceGarbageShare
	}
	if share >= m.tolerated && !m.Store.NeedsCompaction(share) {
		return false, nil
	}
	m.tolerated = share
	return m.compact(ctx, share)
}

// compact copies no faster than the rate, about a second's worth at a time.
func (m *Maintainer) compact(ctx context.Context, share float64) (unfinished bool, err error) {
	pace := store.Pace{Step: int(m.settings.Rate), Wait: func(bytes int) error { return m.wait(ctx, bytes, false) }}
	return m.Store.Compact(ctx, share, time.Now().Add(roundTime), pace)
}

// rebalance brings a nearly full node down to the level of its co-holders. The
// store must be compacted, since garbage counts as used.
func (m *Maintainer) rebalance(ctx context.Context) (unfinished bool, err error) {
	usage := m.Store.Usage()
	if !nearlyFull(usage) || time.Now().Before(m.rebalanceAt) {
		return false, nil
	}
	var (
		spans     []routeSpan
		coHolders []ring.Node
	)
	err = m.eachRouteSpan(ctx, store.Content, false, func(s routeSpan) error {
		if takers := m.takers(s); len(takers) >= erasure.Kept {
			spans = append(spans, s)
			coHolders = append(coHolders, slices.DeleteFunc(takers, func(n ring.Node) bool { return slices.Contains(coHolders, n) })...)
		}
		return nil
	})
	if err != nil || len(spans) == 0 {
		return false, err
	}
	level, room := m.sound(ctx, coHolders)
	excess := usage.Bytes - int64(level*float64(usage.Capacity))
	if excess < int64(minRebalanceShare*float64(usage.Capacity)) {
		return false, nil
	}
	moved, err := m.shed(ctx, spans, excess, room)
	if moved == 0 {
		m.rebalanceAt = time.Now().Add(retryRounds * m.interval)
		return false, err
	}
	m.Logger.Info("nearly full; moved fragments to other nodes", "bytes", moved)
	unfinished, compactErr := m.compact(ctx, scarceGarbageShare)
	return unfinished, cmp.Or(err, compactErr)
}

// takers returns the nodes that could stand in for this one on every route of s that it is on.
func (m *Maintainer) takers(s routeSpan) (takers []ring.Node) {
	first := true
	for _, nodes := range s.routes {
		if !slices.ContainsFunc(nodes, m.Client.IsLocal) {
			continue
		}
		if first {
			takers, first = slices.Clone(nodes), false
		}
		takers = slices.DeleteFunc(takers, func(n ring.Node) bool { return m.Client.IsLocal(n) || !slices.Contains(nodes, n) })
	}
	return takers
}

// usages gives zero for a node that does not answer.
func (m *Maintainer) usages(ctx context.Context, nodes []ring.Node) []store.Usage {
	return askEach(nodes, func(node ring.Node) store.Usage {
		if status, err := m.Client.Status(ctx, node); err == nil && status.ID == node.ID {
			return status.Usage
		}
		return store.Usage{}
	})
}

// fullestLast moves the nodes that would soon have to shed what they are given to the end of a route.
func (m *Maintainer) fullestLast(ctx context.Context, route []ring.Node) []ring.Node {
	fill := map[ring.Node]float64{}
	for i, u := range m.usages(ctx, route) {
		fill[route[i]] = max(float64(u.Bytes)/float64(max(u.Capacity, 1)), rebalanceTo)
	}
	return slices.SortedStableFunc(slices.Values(route), func(a, b ring.Node) int { return cmp.Compare(fill[a], fill[b]) })
}

// sound returns the share of their capacity that nodes should fill, and their room below that.
func (m *Maintainer) sound(ctx context.Context, nodes []ring.Node) (level float64, room spread.Room) {
	usages := m.usages(ctx, nodes)
	var bytes, capacity float64
	for _, u := range usages {
		bytes, capacity = bytes+float64(u.Bytes), capacity+float64(u.Capacity)
	}
	level, room = max(bytes/max(capacity, 1), rebalanceTo), spread.Room{}
	for i, u := range usages {
		if free := int64(level*float64(u.Capacity)) - u.Bytes; free > 0 {
			room[nodes[i]] = free
		}
	}
	return level, room
}

// shed moves about so many bytes of spans, for at most a round's time. It starts
// at random, so as not to dwell on what cannot move.
func (m *Maintainer) shed(ctx context.Context, spans []routeSpan, bytes int64, room spread.Room) (moved int64, err error) {
	start := time.Now()
	rand.Shuffle(len(spans), func(i, j int) { spans[i], spans[j] = spans[j], spans[i] })
	for _, s := range spans {
		takers := slices.DeleteFunc(m.takers(s), func(n ring.Node) bool { return room[n] <= 0 })
		if len(takers) == 0 {
			continue
		}
		move := func(list []keys.Hash) error {
			list, err := m.uncondemned(store.Content, list)
			for len(list) > 0 && err == nil {
				if moved >= bytes || time.Since(start) > roundTime {
					return errRebalanced
				}
				var (
					size int64
					used int
				)
				size, used, err = m.shedSome(ctx, list, bytes-moved, takers, room)
				moved, list = moved+size, list[used:]
			}
			return err
		}
		cut := s.span.First + rand.Uint64N(max(s.span.Last-s.span.First, 1))
		for _, span := range []store.Span{{First: cut, Last: s.span.Last}, {First: s.span.First, Last: cut}} {
			if err := m.eachBatch(store.Content, span, move); errors.Is(err, errRebalanced) {
				return moved, nil
			} else if err != nil {
				return moved, err
			}
		}
	}
	return moved, nil
}

// shedSome tries to move the first so many keys of list, which make up at most about bytes.
func (m *Maintainer) shedSome(ctx context.Context, list []keys.Hash, bytes int64, takers []ring.Node, room spread.Room) (moved int64, used int, err error) {
	var sent int
	sizes := map[keys.Hash]int{}
	gone, err := m.Store.HandOver(store.Content, list, func() (safe []keys.Hash, err error) {
		var records []store.Record
		records, used, err = m.readSome(list, int(min(bytes, batchBytes)))
		if err != nil {
			return nil, err
		}
		records, sent, err = m.spreader.Shed(ctx, records, takers, room)
		for _, r := range records {
			safe, sizes[r.Key] = append(safe, r.Key), len(r.Data)
		}
		return safe, err
	})
	for _, key := range gone {
		moved += int64(sizes[key])
	}
	return moved, used, cmp.Or(err, m.spend(ctx, sent, false))
}
