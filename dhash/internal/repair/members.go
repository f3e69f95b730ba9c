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

// meet records the node's fellow holders, for writes and for garbage collection.
func (k *Keeper) meet(fellows []ring.Node) {
	err := k.Client.Local.Remember(fellows)
	if err == nil {
		err = k.Store.Meet(idsOf(fellows))
	}
	if err != nil {
		k.Logger.Warn("cannot record the ring's nodes", "error", err)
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
func (k *Keeper) watchMembers(ctx context.Context) {
	var (
		last   []ring.Node
		due    time.Time
		absent = map[keys.Hash]time.Time{}
		pause  time.Duration
	)
	for {
		select {
		case <-time.After(glanceEvery):
		case <-ctx.Done():
			return
		}
		fellows := k.Client.Local.Fellows()
		if !slices.Equal(fellows, last) {
			pause = glanceEvery // Others are likely to be changing their minds too.
		} else if time.Now().Before(due) {
			continue
		}
		k.meet(fellows)
		if err := k.reviewMembers(ctx, fellows, absent); err != nil && ctx.Err() == nil {
			k.Logger.Warn("cannot record the ring's nodes", "error", err)
		}
		pause = min(max(2*pause, glanceEvery), k.interval)
		last, due = fellows, time.Now().Add(pause)
	}
}

// A review is what one round of calls has shown of a node's members.
type review struct {
	self    keys.Hash
	began   time.Time
	fellows []ring.Node
	answers holder.Memberships
}

// reviewMembers brings the count up to date. Absent says since when each member has
// been away while this node saw a majority.
func (k *Keeper) reviewMembers(ctx context.Context, fellows []ring.Node, absent map[keys.Hash]time.Time) error {
	remembered, err := k.Store.Members()
	if err != nil {
		return err
	}
	onRoute, counted, asked := idsOf(fellows), 0, slices.Clone(fellows)
	differs := false
	for _, m := range remembered {
		if m.Standing != store.Counted {
			continue
		}
		counted++
		if !slices.Contains(onRoute, m.ID) {
			differs = true
			if m.Addr.IsValid() {
				asked = append(asked, m.Node)
			}
		}
	}
	if !differs && counted == len(fellows) {
		clear(absent)
		return nil
	}

	r := review{self: k.Client.Self, began: time.Now(), fellows: fellows}
	r.answers = k.Client.AskMembers(ctx, asked)
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return k.Store.EditMembers(func(members map[keys.Hash]store.Member) {
		r.learnDepartures(members)
		r.takeBack(members)
		if !holder.SeesMajority(members, r.answered) {
			clear(absent)
			return
		}
		r.followRoutes(members)
		maps.DeleteFunc(absent, func(id keys.Hash, _ time.Time) bool { return r.answered(id) || members[id].Standing != store.Counted })
		for id, m := range members {
			switch {
			case m.Standing != store.Counted || r.answered(id) || slices.Contains(onRoute, id):
			case absent[id].IsZero():
				absent[id] = r.began
			case time.Unix(0, k.repairedAt.Load()).Sub(absent[id]) >= k.settings.Delay:
				m.Standing, m.Since = store.Replaced, time.Now().UnixNano()
				members[id] = m
				k.Logger.Info("repair has replaced a node, and writes no longer wait for it", "node", id, "address", m.Addr)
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
	maps.DeleteFunc(trusted, func(_ keys.Hash, m holder.Membership) bool { return !m.Counts(r.self) })
	all, replaced := r.answers.Merged(), trusted.Merged()
	for id, m := range members {
		news := all[id]
		believed := news.Standing == store.Gone || news.Standing == store.Replaced && replaced[id].Standing == store.Replaced
		if believed && m.Standing == store.Counted && news.Since > m.Since && !r.answered(id) {
			m.Standing, m.Since = news.Standing, min(news.Since, r.began.UnixNano())
			members[id] = m
		}
	}
}

// takeBack notes the return of nodes that were gone for good. They count again once
// the node sees a majority, and a collection waits for them at once.
func (r review) takeBack(members map[keys.Hash]store.Member) {
	for _, node := range r.fellows {
		if m := members[node.ID]; m.Standing == store.Gone && r.answered(node.ID) && m.Since < r.began.UnixNano() {
			members[node.ID] = store.Member{Node: node, Standing: store.Replaced, Since: m.Since}
		}
	}
}

// followRoutes counts the fellows that have answered. In a ring larger than a route
// it also drops the members that are up, but no longer share keys with this node.
func (r review) followRoutes(members map[keys.Hash]store.Member) {
	for _, node := range r.fellows {
		switch m, known := members[node.ID]; {
		case !r.answered(node.ID):
		case !known:
			members[node.ID] = store.Member{Node: node}
		case m.Standing == store.Replaced:
			members[node.ID] = store.Member{Node: node, Since: r.began.UnixNano()}
		}
	}
	if onRoute := idsOf(r.fellows); len(onRoute) >= ring.Window-1 {
		maps.DeleteFunc(members, func(id keys.Hash, m store.Member) bool {
			return m.Standing == store.Counted && r.answered(id) && !slices.Contains(onRoute, id)
		})
	}
}
