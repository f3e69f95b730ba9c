package collect

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring"
)

// maxCalls bounds the members that are called at once.
const maxCalls = 16

// memberReports are the answers of all members, by ID.
type memberReports map[keys.Hash]holder.MemberReport

func bytesOf(r memberReports) (bytes int64) {
	for _, a := range r {
		bytes += a.Bytes
	}
	return bytes
}

// each calls do for every member, and fails if any call does.
func (c *collection) each(ctx context.Context, do func(context.Context, ring.Node) error) error {
	calls, ctx := errgroup.WithContext(ctx)
	calls.SetLimit(maxCalls)
	for _, node := range c.members {
		calls.Go(func() error {
			switch err := do(ctx, node); {
			case errors.Is(err, net.ErrUnreachable):
				return fmt.Errorf("node %.*s is %w (%w), and may hold a root; bring it back and try again", holder.IDDigits, node.ID, fault.ErrUnavailable, err)
			case err != nil:
				return fmt.Errorf("node %.*s: %w", holder.IDDigits, node.ID, err)
			}
			return nil
		})
	}
	return calls.Wait()
}

// list gives found all that a member has of a kind, a page at a time.
func (c *collection) list(ctx context.Context, node ring.Node, kind store.Kind, found func([]store.Item) error) error {
	for rest := store.Everything; ; {
		items, through, err := c.client.List(ctx, node, kind, []store.Span{rest})
		if err != nil {
			return err
		}
		if err := found(items); err != nil || through == rest.Last {
			return err
		}
		rest.First = through + 1
	}
}

func (c *collection) askReports(ctx context.Context) (memberReports, error) {
	r := memberReports{}
	return r, c.each(ctx, func(ctx context.Context, node ring.Node) error {
		a, err := c.client.Attend(ctx, node)
		if err == nil && a.ID != node.ID {
			return errors.New("another node has its address; try again in a minute")
		}
		c.mu.Lock()
		defer c.mu.Unlock()
		r[node.ID] = a
		return err
	})
}

// checkMembers makes sure that the members are those of the last call, that all
// answer, and that none knows of a node that is missing. Half of a partitioned
// ring looks whole in every other way.
func (c *collection) checkMembers(ctx context.Context) (memberReports, error) {
	members, err := c.overlay.Members(ctx)
	if err != nil {
		return nil, fmt.Errorf("the ring is %w: %w", fault.ErrUnavailable, err)
	}
	if c.members != nil && !slices.Equal(c.members, members) {
		return nil, errors.New("nodes joined or left during the collection; try again")
	}
	c.members = members
	r, err := c.askReports(ctx)
	if err != nil {
		return nil, err
	}
	remembered := c.client.AskMembers(ctx, members).Merged()
	former := map[keys.Hash]bool{}
	for _, a := range r {
		for _, id := range a.Met {
			if _, present := r[id]; !present {
				former[id] = true
			}
		}
	}
	var (
		missing []ring.Node
		gone    []keys.Hash
	)
	for id := range former {
		// A member that was down during a drain still misses the node that left.
		if remembered[id].Standing == store.Gone || slices.ContainsFunc(c.Gone, func(start string) bool { return strings.HasPrefix(id.String(), start) }) {
			gone = append(gone, id)
		} else {
			missing = append(missing, ring.Node{ID: id, Addr: remembered[id].Addr})
		}
	}
	switch names, ids := holder.Names(missing); {
	case names != "" && c.client.Endpoint == nil:
		return nil, fmt.Errorf("nodes are missing (%s): this store has belonged to a ring, whose other nodes are %w and may hold roots that need its blocks; start its node and collect there, or if they are gone for good, give --gone %s", names, fault.ErrUnavailable, strings.Join(ids, ","))
	case names != "":
		return nil, fmt.Errorf("nodes are missing (%s): they are %w and may hold roots; bring them back, or if they are gone for good, give --gone %s", names, fault.ErrUnavailable, strings.Join(ids, ","))
	case c.DryRun:
		return r, nil
	}
	return r, c.each(ctx, func(ctx context.Context, node ring.Node) error { return c.client.Part(ctx, node, gone) })
}
