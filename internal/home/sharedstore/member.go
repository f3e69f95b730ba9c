package sharedstore

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/history/gc"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/internal/home/relay"
	"github.com/cooperative-fs/cfs/internal/sys/flock"
)

// A Member is a node that has a home's store on the network. The home's other
// processes reach its ring through it.
type Member struct {
	*dhash.Node
	server *relay.Server
	lock   *flock.Lock

	handedOver atomic.Bool
	drained    chan struct{}
}

// Claim takes the store of h from its owner, if it has one, and opens a node on
// it. It fails if the home has a member already.
func Claim(ctx context.Context, h home.Home, opts dhash.Options) (*Member, error) {
	if err := prepare(h); err != nil {
		return nil, err
	}
	grace, cancel := context.WithTimeout(ctx, memberGrace)
	defer cancel()
	lock, err := h.State().Lock(grace, memberLock(h), nil)
	if errors.Is(err, context.DeadlineExceeded) {
		return nil, fmt.Errorf("another cfs node is already running on the store %s; stop it, or give this one its own --home", h.StoreDir())
	} else if err != nil {
		return nil, err
	}

	opts.StoreDir = h.StoreDir()
	node, err := displace(ctx, h, opts)
	if err != nil {
		lock.Release()
		return nil, err
	}
	m := &Member{Node: node, lock: lock, drained: make(chan struct{})}
	leave := sync.OnceFunc(func() { close(m.drained) })
	m.server, err = serve(h, relay.Local{Node: node}, relay.ServerOptions{
		Member: true, Collect: gc.Collector{Node: node}.Collect, Drain: m.handOver,
		Inspect: func(ctx context.Context) (dhash.Inspection, error) { return node.Inspect(ctx, "") },
		Yield: func() {
			if m.handedOver.Load() {
				leave()
			}
		},
	})
	if err != nil {
		node.Close()
		lock.Release()
		return nil, err
	}
	return m, nil
}

func (m *Member) handOver(ctx context.Context) error {
	err := m.Drain(ctx)
	m.handedOver.Store(err == nil)
	return err
}

// Drained is closed when [Drain] has succeeded and the member should be closed.
func (m *Member) Drained() <-chan struct{} { return m.drained }

// Drain has the member of h hand its data to the ring, and waits for it to stop.
// After a failure it carries on as before.
func Drain(ctx context.Context, h home.Home) error {
	member, err := dialMember(ctx, h, "give the --home of the node to drain")
	if err != nil {
		return err
	}
	defer member.Close()
	if err := member.Drain(ctx); err != nil {
		return fmt.Errorf("the node is not drained: %w", err)
	}
	_ = member.Yield(ctx) // It may be gone before it has answered.
	for r := (retry{home: h}); flock.Held(memberLock(h)); {
		if err := r.wait(ctx); err != nil {
			return err
		}
	}
	return nil
}

// Inspect describes the member of h.
func Inspect(ctx context.Context, h home.Home) (dhash.Inspection, error) {
	member, err := dialMember(ctx, h, "give a node's --home, or its HOST:PORT")
	if err != nil {
		return dhash.Inspection{}, err
	}
	defer member.Close()
	return member.Inspect(ctx)
}

// dialMember fails with advice if h has no member.
func dialMember(ctx context.Context, h home.Home, advice string) (*relay.Client, error) {
	owner, err := relay.Dial(ctx, socketFile(h))
	switch {
	case err == nil && owner.Member():
		return owner, nil
	case err == nil:
		owner.Close()
	case !errors.Is(err, relay.ErrGone):
		return nil, err
	}
	return nil, fmt.Errorf("no cfs node is running on the store %s; %s", h.StoreDir(), advice)
}

// displace asks again each time, because a guest that looked for a member just
// before this one came may become the owner in between.
func displace(ctx context.Context, h home.Home, opts dhash.Options) (*dhash.Node, error) {
	for r := (retry{home: h}); ; {
		node, err := dhash.Open(ctx, opts)
		if !errors.Is(err, dhash.ErrLocked) {
			return node, err
		}
		owner, err := relay.Dial(ctx, socketFile(h))
		if err == nil {
			err = owner.Yield(ctx)
			owner.Close()
		}
		if err != nil && !errors.Is(err, relay.ErrGone) {
			return nil, err
		}
		if err := r.wait(ctx); err != nil {
			return nil, err
		}
	}
}

// Close stops the node and leaves the store to the home's other processes.
func (m *Member) Close() error {
	defer m.lock.Release()
	m.server.Close()
	return m.Node.Close()
}
