package spread

import (
	"context"
	"math/rand/v2"

	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/ring"
)

// Room is how many more bytes each of some nodes should be given.
type Room map[ring.Node]int64

// Shed gives each of a node's own records to one of takers that has nothing of the
// block, and takes that from room. It returns the records that another can now read
// back: the block is exactly as safe without them as it was. It also returns the
// bytes that it sent.
func (s *Spreader) Shed(ctx context.Context, records []store.Record, takers []ring.Node, room Room) (moved []store.Record, sent int, err error) {
	b, err := s.locateAll(ctx, records, takers, s.client.Stat)
	if err != nil {
		return nil, 0, err
	}
	b.repair = nil // the takers keep their reserve for repair
	var moves []task
	for i, r := range records {
		if position := b.entries[i].drawTaker(room); position >= 0 {
			var add [ring.Window]uint64
			add[position] = r.Mask
			b.enqueue(i, r.Size, add[:])
			moves = append(moves, task{i, position, r.Mask})
			room[takers[position]] -= int64(len(r.Data))
		}
	}
	if err := b.deliverAll(ctx, payloadOf(records)); err != nil {
		return nil, b.sentBytes, err
	}

	b.held = s.client.Readable
	for _, m := range moves {
		e := &b.entries[m.entry]
		e.layout[m.position], e.targets[m.position].queue = 0, append(e.targets[m.position].queue, m)
	}
	if err := b.stat(ctx); err != nil {
		return nil, b.sentBytes, err
	}
	back := map[*target][]store.Item{}
	for _, m := range moves {
		switch e := &b.entries[m.entry]; {
		case e.layout[m.position] == m.mask:
			moved = append(moved, records[m.entry])
		case e.layout[m.position]&m.mask != 0: // another holder chose the same taker
			back[e.targets[m.position]] = append(back[e.targets[m.position]], store.Item{Key: e.key, State: m.mask})
		}
	}
	return moved, b.sentBytes, b.drop(ctx, back)
}

// drawTaker picks among the candidates that lack the block, in proportion to their
// room, or returns -1. Holders that shed at once would otherwise all pick the same.
func (e *entry) drawTaker(room Room) (position int) {
	position, total := -1, int64(0)
	for i, t := range e.targets {
		if t.err == nil && e.layout[i] == 0 && room[t.node] > 0 {
			total += room[t.node]
			if rand.Int64N(total) < room[t.node] {
				position = i
			}
		}
	}
	return position
}
