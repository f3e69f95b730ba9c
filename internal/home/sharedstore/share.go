package sharedstore

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/history/gc"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/internal/home/relay"
	"github.com/cooperative-fs/cfs/internal/sys/flock"
)

// Options configure a [Share] for the times when it is the owner.
type Options struct {
	Capacity int64
	Logger   *slog.Logger
}

// A Share is a [relay.Service] on a home's store, whichever process has it. It
// is safe for concurrent use.
type Share struct {
	home home.Home
	opts Options

	current atomic.Pointer[ownership]
	// lostMember is set when a member goes, and cleared by telling the caller.
	lostMember atomic.Bool

	changing chan struct{} // held to change current and to use closed
	closed   bool
	yielding sync.WaitGroup
}

// An ownership is the way to the store for as long as one process owns it: the
// node itself in the owner, and a relay client in the others. After end, its
// calls fail with [relay.ErrGone].
type ownership struct {
	relay.Service
	server  *relay.Server // nil for a guest
	member  bool
	collect func(context.Context, dhash.CollectOptions) (gc.Outcome, error)

	// Calls hold calls for reading, so that the node is not closed under them.
	calls sync.RWMutex
	ended bool
}

// Open returns a share in the store of h.
func Open(ctx context.Context, h home.Home, opts Options) (*Share, error) {
	if err := prepare(h); err != nil {
		return nil, err
	}
	s := &Share{home: h, opts: opts, changing: make(chan struct{}, 1)}
	if err := s.do(ctx, func(relay.Service) error { return nil }); err != nil {
		return nil, err
	}
	return s, nil
}

// do repeats call until it gets an answer from an owner.
func (s *Share) do(ctx context.Context, call func(relay.Service) error) error {
	return s.with(ctx, func(o *ownership) error { return call(o.Service) })
}

func (s *Share) with(ctx context.Context, call func(*ownership) error) error {
	for r := (retry{home: s.home}); ; {
		o, err := s.findOwner(ctx)
		if err == nil {
			err = o.do(call)
			if errors.Is(err, relay.ErrGone) {
				s.leave(o)
			}
		}
		if !errors.Is(err, relay.ErrGone) {
			return err
		}
		if err := r.wait(ctx); err != nil {
			return err
		}
	}
}

func (o *ownership) do(call func(*ownership) error) error {
	o.calls.RLock()
	defer o.calls.RUnlock()
	if o.ended {
		return relay.ErrGone
	}
	return call(o)
}

// findOwner returns [relay.ErrGone] while the store is between owners.
func (s *Share) findOwner(ctx context.Context) (*ownership, error) {
	if o := s.current.Load(); o != nil {
		return o, nil
	}
	select {
	case s.changing <- struct{}{}:
		defer func() { <-s.changing }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if s.closed {
		return nil, dhash.ErrClosed
	}
	if o := s.current.Load(); o != nil {
		return o, nil
	}
	o, err := s.dialOwner(ctx)
	if errors.Is(err, relay.ErrGone) && !flock.Held(memberLock(s.home)) {
		o, err = s.becomeOwner(ctx)
	}
	s.current.Store(o)
	return o, err
}

func (s *Share) dialOwner(ctx context.Context) (*ownership, error) {
	client, err := relay.Dial(ctx, socketFile(s.home))
	if err != nil {
		return nil, err
	}
	return &ownership{Service: client, member: client.Member(), collect: client.Collect}, nil
}

func (s *Share) becomeOwner(ctx context.Context) (*ownership, error) {
	node, err := dhash.Open(ctx, dhash.Options{StoreDir: s.home.StoreDir(), Capacity: s.opts.Capacity, Logger: s.opts.Logger})
	if errors.Is(err, dhash.ErrLocked) {
		return nil, relay.ErrGone
	} else if err != nil {
		return nil, err
	}
	o := &ownership{Service: relay.Local{Node: node}, collect: gc.Collector{Node: node}.Collect}
	yield := sync.OnceFunc(func() { s.yielding.Go(func() { s.leave(o) }) })
	o.server, err = serve(s.home, o.Service, relay.ServerOptions{Yield: yield, Collect: o.collect})
	if err != nil {
		node.Close()
		return nil, err
	}
	return o, nil
}

// leave ends o, unless somebody has already.
func (s *Share) leave(o *ownership) {
	s.changing <- struct{}{}
	defer func() { <-s.changing }()
	if !s.current.CompareAndSwap(o, nil) {
		return
	}
	if o.member {
		s.lostMember.Store(true)
	}
	if err := o.end(); err != nil && s.opts.Logger != nil {
		s.opts.Logger.Warn("the store did not close cleanly", "error", err)
	}
}

// end removes an owner's socket before it unlocks the store, or it might remove
// that of the next owner.
func (o *ownership) end() error {
	if o.server == nil {
		return o.Close()
	}
	o.server.Close()
	o.calls.Lock()
	defer o.calls.Unlock()
	o.ended = true
	return o.Close()
}

// Close gives up the share, and the store if this process has it.
func (s *Share) Close() error {
	defer s.yielding.Wait()
	s.changing <- struct{}{}
	defer func() { <-s.changing }()
	s.closed = true
	if o := s.current.Swap(nil); o != nil {
		return o.end()
	}
	return nil
}
