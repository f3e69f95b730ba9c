package repair

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

// A drain that waits for its turn asks again after a pause that doubles between
// these bounds: the drain before it may take a moment, or hours.
const (
	minTurnPause = 50 * time.Millisecond
	maxTurnPause = 5 * time.Second
)

// Drain gives the rest of the ring all that it would miss of this node's data,
// which stays on its disk. If it succeeds, the node takes no more fragments, and
// the ring no longer counts it.
//
// Drains take turns. Two that ran together would each count on the other's
// fragments, and both would fill whichever node had fewest when they looked.
func (m *Maintainer) Drain(ctx context.Context) (err error) {
	select {
	case m.draining <- struct{}{}:
		defer func() { <-m.draining }()
	case <-ctx.Done():
		return ctx.Err()
	}
	server := m.Client.Local
	defer func() {
		if err != nil {
			server.SetDraining(false)
			server.SetDrainState(holder.Staying)
		}
	}()
	others, left, err := m.awaitTurn(ctx)
	if err != nil {
		return err
	}
	server.SetDraining(true)
	if err := m.passEverything(ctx, left); err != nil {
		return err
	}
	server.SetDrainState(holder.Drained)
	return m.announceDeparture(ctx, others, left)
}

// awaitTurn returns when no other node drains, with the nodes that stay and the
// IDs of those that have left. A node claims the turn before it looks at the
// others, so of two at least one sees the other's claim; the higher ID gives way.
func (m *Maintainer) awaitTurn(ctx context.Context) (others []ring.Node, left map[keys.Hash]bool, err error) {
	claim := true
	for pause := minTurnPause; ; pause = min(2*pause, maxTurnPause) {
		claimed := claim
		if claimed {
			m.Client.Local.SetDrainState(holder.Draining)
		}
		members, err := m.Overlay.Members(ctx)
		if err != nil && pause == maxTurnPause {
			return nil, nil, fmt.Errorf("the ring is %w: %w", fault.ErrUnavailable, err)
		}
		if err == nil { // It can fail while the last node to drain is leaving.
			answers := m.Client.AskMembers(ctx, members)
			rival, lower := m.rivals(answers)
			if claimed && !rival {
				others, left = m.staying(members, answers)
				return others, left, ctx.Err()
			}
			claim = !lower
		}
		if !claim {
			m.Client.Local.SetDrainState(holder.Staying)
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return nil, nil, ctx.Err()
		}
	}
}

// rivals reports whether any other node drains, and whether one with a lower ID does.
func (m *Maintainer) rivals(answers holder.Memberships) (rival, lower bool) {
	for id, answer := range answers {
		if id != m.Client.Self && answer.Drain == holder.Draining {
			rival, lower = true, lower || id.Compare(m.Client.Self) < 0
		}
	}
	return rival, lower
}

// staying sorts out the nodes that have drained, which routes name for a while yet.
func (m *Maintainer) staying(members []ring.Node, answers holder.Memberships) (others []ring.Node, left map[keys.Hash]bool) {
	left = map[keys.Hash]bool{m.Client.Self: true}
	for id, member := range answers.Merged() {
		if _, up := answers[id]; !up && member.Standing == store.Gone {
			left[id] = true
		}
	}
	for _, node := range members {
		if answer, up := answers[node.ID]; answer.Drain == holder.Drained {
			left[node.ID] = true
		} else if up && !left[node.ID] {
			others = append(others, node)
		}
	}
	return others, left
}

// passEverything makes all the node's keys safe without the nodes that have left.
func (m *Maintainer) passEverything(ctx context.Context, left map[keys.Hash]bool) error {
	refused := 0
	for _, kind := range store.Kinds {
		err := m.eachRouteSpan(ctx, kind, false, func(s routeSpan) error {
			for i, nodes := range s.routes {
				s.routes[i] = slices.DeleteFunc(slices.Clone(nodes), func(n ring.Node) bool { return left[n.ID] })
				if len(s.routes[i]) == 0 {
					return errors.New("this is the ring's only node; start another first")
				}
			}
			return m.eachBatch(kind, s.span, func(list []keys.Hash) error {
				_, count, err := m.passAll(ctx, kind, list, s.routes)
				refused += count
				return err
			})
		})
		if err != nil {
			return err
		}
	}
	if refused > 0 {
		return fmt.Errorf("the ring is %w for %d blocks: other nodes are full or do not answer; add or free some, and try again", fault.ErrUnavailable, refused)
	}
	return nil
}
