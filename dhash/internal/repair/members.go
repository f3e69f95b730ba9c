package repair

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

// This file keeps the members that a node remembers in step with its ring. It
// makes calls only while they differ from the nodes on its routes.

// recordCoHolders records the node's co-holders, for writes and for garbage collection.
func (m *Maintainer) recordCoHolders(coHolders []ring.Node) {
	err := m.Client.Local.Remember(coHolders)
	if err == nil {
		err = m.Store.Meet(idsOf(coHolders))
	}
	if err != nil {
		m.Logger.Warn("cannot record the ring's nodes", "error", err)
	}
}

func idsOf(nodes []ring.Node) (ids []keys.Hash) {
	for _, node := range nodes {
		ids = append(ids, node.ID)
	}
	return ids
}

// watchMembers has a goroutine of its own, so that neither it nor repair waits for
// the other's calls to the dead.
func (m *Maintainer) watchMembers(ctx context.Context) {
	var (
		last   []ring.Node
		due    time.Time
		absent = map[keys.Hash]time.Time{}
		pause  time.Duration
	)
	for {
		select {
		case <-time.After(routeCheckEvery):
		case <-ctx.Done():
			return
		}
		coHolders := m.Client.Local.CoHolders()
		if !slices.Equal(coHolders, last) {
			pause = routeCheckEvery // Others are likely to be changing their minds too.
		} else if time.Now().Before(due) {
			continue
		}
		m.recordCoHolders(coHolders)
		if err := m.reviewMembers(ctx, coHolders, absent); err != nil && ctx.Err() == nil {
			m.Logger.Warn("cannot record the ring's nodes", "error", err)
		}
		pause = min(max(2*pause, routeCheckEvery), m.interval)
		last, due = coHolders, time.Now().Add(pause)
	}
}

// A review is what one round of calls has shown of a node's members.
type review struct {
	self      keys.Hash
	began     time.Time
	coHolders []ring.Node
	answers   holder.Memberships
}

// reviewMembers brings the count up to date. Absent says since when each member has
// been away while this node saw a majority.
func (m *Maintainer) reviewMembers(ctx context.Context, coHolders []ring.Node, absent map[keys.Hash]time.Time) error {
	remembered, err := m.Store.Members()
	if err != nil {
		return err
	}
	onRoute, counted, asked := idsOf(coHolders), 0, slices.Clone(coHolders)
	differs := false
	for _, member := range remembered {
		if member.Standing != store.Counted {
			continue
		}
		counted++
		if !slices.Contains(onRoute, member.ID) {
			differs = true
			if member.Addr.IsValid() {
				asked = append(asked, member.Node)
			}
		}
	}
	if !differs && counted == len(coHolders) {
		clear(absent)
		return nil
	}

	r := review{self: m.Client.Self, began: time.Now(), coHolders: coHolders}
	r.answers = m.Client.AskMembers(ctx, asked)
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return m.Store.EditMembers(func(members map[keys.Hash]store.Member) {
		r.learnDepartures(members)
		r.takeBack(members)
		if !holder.SeesMajority(members, r.answered) {
			clear(absent)
			return
		}
		r.followRoutes(members)
		maps.DeleteFunc(absent, func(id keys.Hash, _ time.Time) bool { return r.answered(id) || members[id].Standing != store.Counted })
		for id, member := range members {
			switch {
			case member.Standing != store.Counted || r.answered(id) || slices.Contains(onRoute, id):
			case absent[id].IsZero():
				absent[id] = r.began
			case time.Unix(0, m.repairedAt.Load()).Sub(absent[id]) >= m.settings.Delay:
				member.Standing, member.Since = store.Replaced, time.Now().UnixNano()
				members[id] = member
				m.Logger.Info("repair has replaced a node, and writes no longer wait for it", "node", id, "address", member.Addr)
			}
		}
	})
}

func (r review) answered(id keys.Hash) bool {
	answer, ok := r.answers[id]
	return ok && answer.Drain != holder.Drained
}

// learnDepartures catches up with what happened while this node was down. That
// repair has replaced a member is believed only of nodes that count this one: they
// saw a majority when they took it back.
func (r review) learnDepartures(members map[keys.Hash]store.Member) {
	trusted := maps.Clone(r.answers)
	maps.DeleteFunc(trusted, func(_ keys.Hash, member holder.Membership) bool { return !member.Counts(r.self) })
	all, replaced := r.answers.Merged(), trusted.Merged()
	for id, member := range members {
		news := all[id]
		believed := news.Standing == store.Gone || news.Standing == store.Replaced && replaced[id].Standing == store.Replaced
		if believed && member.Standing == store.Counted && news.Since > member.Since && !r.answered(id) {
			member.Standing, member.Since = news.Standing, min(news.Since, r.began.UnixNano())
			members[id] = member
		}
	}
}

// takeBack notes the return of nodes that were gone for good. They count again once
// the node sees a majority, and a collection waits for them at once.
func (r review) takeBack(members map[keys.Hash]store.Member) {
	for _, node := range r.coHolders {
		if member := members[node.ID]; member.Standing == store.Gone && r.answered(node.ID) && member.Since < r.began.UnixNano() {
			members[node.ID] = store.Member{Node: node, Standing: store.Replaced, Since: member.Since}
		}
	}
}

// followRoutes counts the co-holders that have answered. In a ring larger than a route
// it also drops the members that are up, but no longer share keys with this node.
func (r review) followRoutes(members map[keys.Hash]store.Member) {
	for _, node := range r.coHolders {
		switch member, known := members[node.ID]; {
		case !r.answered(node.ID):
		case !known:
			members[node.ID] = store.Member{Node: node}
		case member.Standing == store.Replaced:
			members[node.ID] = store.Member{Node: node, Since: r.began.UnixNano()}
		}
	}
	if onRoute := idsOf(r.coHolders); len(onRoute) >= ring.Window-1 {
		maps.DeleteFunc(members, func(id keys.Hash, member store.Member) bool {
			return member.Standing == store.Counted && r.answered(id) && !slices.Contains(onRoute, id)
		})
	}
}
