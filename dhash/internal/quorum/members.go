package quorum

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring"
)

// A memberAsker is [holder.Client.Members].
type memberAsker func(context.Context, ring.Node) (holder.Membership, error)

// A writeQuorum says whose part a write at one location needs. A route names only
// the nodes that are up, and after a power cut those may be the few that missed the
// last write. So for every holder that answers, the write needs a majority of the
// members which that holder remembers.
type writeQuorum struct {
	route   ring.Route
	answers holder.Memberships
	failed  map[keys.Hash]error
	merged  map[keys.Hash]store.Member // of answers
	distant map[keys.Hash]bool         // members that are off the route, and have answered
}

// newWriteQuorum asks the nodes of a route which members they remember.
func newWriteQuorum(ctx context.Context, ask memberAsker, route ring.Route) *writeQuorum {
	q := &writeQuorum{route: route, distant: map[keys.Hash]bool{}}
	q.answers, q.failed = askAll(ctx, ask, route.Nodes)
	q.merged = q.answers.Merged()
	if missing := q.missingMembers(q.answered); q.large() && len(missing) > 0 {
		// They may only have been pushed off the routes by nodes that have joined.
		missing = slices.DeleteFunc(missing, func(n ring.Node) bool { return !n.Addr.IsValid() || q.failed[n.ID] != nil })
		answers, _ := askAll(ctx, ask, missing)
		for id := range answers {
			q.distant[id] = true
		}
	}
	return q
}

func askAll(ctx context.Context, ask memberAsker, nodes []ring.Node) (holder.Memberships, map[keys.Hash]error) {
	var (
		answers, failed = holder.Memberships{}, map[keys.Hash]error{}
		mu              sync.Mutex
		calls           sync.WaitGroup
	)
	for _, node := range nodes {
		calls.Go(func() {
			answer, err := ask(ctx, node)
			mu.Lock()
			defer mu.Unlock()
			if err != nil {
				failed[node.ID] = err
			} else {
				answers[node.ID] = answer
			}
		})
	}
	calls.Wait()
	return answers, failed
}

// large reports whether the ring may have members that the route has no room for.
// Those cannot store the block, so there it is enough that members are up.
func (q *writeQuorum) large() bool { return len(q.route.Nodes) == ring.Window }

func (q *writeQuorum) answered(id keys.Hash) bool {
	_, ok := q.answers[id]
	return ok
}

// missingMembers returns the members that do not take part, of each holder that is left
// without a majority. It returns none if the write may succeed.
func (q *writeQuorum) missingMembers(takesPart func(keys.Hash) bool) (missing []ring.Node) {
	for _, answer := range q.answers {
		counted := []ring.Node{q.route.Nodes[slices.IndexFunc(q.route.Nodes, func(n ring.Node) bool { return n.ID == answer.ID })]}
		for _, m := range answer.Members {
			// This holder may have been down when the member left.
			if m.Standing == store.Counted && (q.merged[m.ID].Standing == store.Counted || q.answered(m.ID)) {
				counted = append(counted, m.Node)
			}
		}
		absent := slices.DeleteFunc(slices.Clone(counted), func(n ring.Node) bool {
			if q.large() {
				return q.answered(n.ID) || q.distant[n.ID] || q.failed[n.ID] == nil && slices.Contains(answer.CoHolders, n.ID)
			}
			return takesPart(n.ID)
		})
		if 2*len(absent) < len(counted) {
			continue
		}
		for _, node := range absent {
			if !slices.ContainsFunc(missing, func(n ring.Node) bool { return n.ID == node.ID }) {
				missing = append(missing, node)
			}
		}
	}
	return missing
}

// refusal says why the holders that have answered may not take a write, if so.
func (q *writeQuorum) refusal() error {
	missing := q.missingMembers(q.answered)
	if len(missing) == 0 {
		return nil
	}
	for _, node := range missing {
		// A node that refuses is not missing, and must not be forgotten for it.
		if err := q.failed[node.ID]; err != nil && !errors.Is(err, net.ErrUnreachable) {
			return fmt.Errorf("the ring is %w for writing: node %.*s: %w", fault.ErrUnavailable, holder.IDDigits, node.ID, err)
		}
	}
	names, ids := holder.Names(missing)
	problem, advice := "the ring", "start them"
	if len(q.route.Nodes) == 1 && !q.route.Nodes[0].Addr.IsValid() {
		problem, advice = "this store has belonged to a ring, which", "start its node or give --peer"
	}
	return fmt.Errorf("nodes are missing (%s): %s is %w for writing without a majority of its members; %s, or if they are gone for good, run cfs ring forget %s",
		names, problem, fault.ErrUnavailable, advice, strings.Join(ids, " "))
}

// only returns store for the holders that have answered. The others fail at once:
// what they remember is unknown, and they have been waited for already.
func (q *writeQuorum) only(store asker) asker {
	return func(ctx context.Context, node ring.Node) ([]byte, error) {
		if err := q.failed[node.ID]; err != nil {
			return nil, err
		}
		return store(ctx, node)
	}
}

// Writable says whether enough members are up for [Put] to replace key's block.
func Writable(ctx context.Context, overlay ring.Overlay, client *holder.Client, key keys.Public) error {
	ctx, cancel := context.WithCancel(ctx)
	ask, wait := shared(ctx, client.Members)
	defer func() { cancel(); wait() }()
	locations := overlay.Locations()
	errs := make([]error, len(locations))
	var running sync.WaitGroup
	for i, location := range locations {
		running.Go(func() {
			route, err := holder.Lookup(ctx, location, key.Hash())
			if err == nil {
				err = newWriteQuorum(ctx, ask, route).refusal()
			}
			errs[i] = err
		})
	}
	running.Wait()
	errs = slices.DeleteFunc(errs, func(err error) bool { return err == nil })
	if len(locations)-len(errs) < holder.Most(len(locations)) {
		return cmp.Or(ctx.Err(), errs[0])
	}
	return ctx.Err()
}
