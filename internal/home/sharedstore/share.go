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

	current atomic.Pointer[tenure]
	// lostMember is set when a member goes, and cleared by telling the caller.
	lostMember atomic.Bool

	turn     chan struct{} // held to change current and to use closed
	closed   bool
	yielding sync.WaitGroup
}

// A tenure is the time under one owner, which may be this process.
type tenure struct {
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
	s := &Share{home: h, opts: opts, turn: make(chan struct{}, 1)}
	if err := s.do(ctx, func(relay.Service) error { return nil }); err != nil {
		return nil, err
	}
	return s, nil
}

// do repeats call until it gets an answer from an owner.
func (s *Share) do(ctx context.Context, call func(relay.Service) error) error {
	return s.with(ctx, func(t *tenure) error { return call(t.Service) })
}

func (s *Share) with(ctx context.Context, call func(*tenure) error) error {
	for v := (vigil{home: s.home}); ; {
		t, err := s.tenure(ctx)
		if err == nil {
			if err = t.do(call); errors.Is(err, relay.ErrGone) {
				s.leave(t)
			}
		}
		if !errors.Is(err, relay.ErrGone) {
			return err
		}
		if err := v.wait(ctx); err != nil {
			return err
		}
	}
}

func (t *tenure) do(call func(*tenure) error) error {
	t.calls.RLock()
	defer t.calls.RUnlock()
	if t.ended {
		return relay.ErrGone
	}
	return call(t)
}

// tenure returns [relay.ErrGone] while the store is between owners.
func (s *Share) tenure(ctx context.Context) (*tenure, error) {
	if t := s.current.Load(); t != nil {
		return t, nil
	}
	select {
	case s.turn <- struct{}{}:
		defer func() { <-s.turn }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if s.closed {
		return nil, dhash.ErrClosed
	}
	if t := s.current.Load(); t != nil {
		return t, nil
	}
	t, err := s.visit(ctx)
	if errors.Is(err, relay.ErrGone) && !flock.Held(memberLock(s.home)) {
		t, err = s.own(ctx)
	}
	s.current.Store(t)
	return t, err
}

func (s *Share) visit(ctx context.Context) (*tenure, error) {
	client, err := relay.Dial(ctx, socketFile(s.home))
	if err != nil {
		return nil, err
	}
	return &tenure{Service: client, member: client.Member(), collect: client.Collect}, nil
}

func (s *Share) own(ctx context.Context) (*tenure, error) {
	node, err := dhash.Open(ctx, dhash.Options{StoreDir: s.home.StoreDir(), Capacity: s.opts.Capacity, Logger: s.opts.Logger})
	if errors.Is(err, dhash.ErrLocked) {
		return nil, relay.ErrGone
	} else if err != nil {
		return nil, err
	}
	t := &tenure{Service: relay.Local{Node: node}, collect: gc.Collector{Node: node}.Collect}
	yield := sync.OnceFunc(func() { s.yielding.Go(func() { s.leave(t) }) })
	if t.server, err = serve(s.home, t.Service, relay.ServerOptions{Yield: yield, Collect: t.collect}); err != nil {
		node.Close()
		return nil, err
	}
	return t, nil
}

// leave ends t, unless somebody has already.
func (s *Share) leave(t *tenure) {
	s.turn <- struct{}{}
	defer func() { <-s.turn }()
	if !s.current.CompareAndSwap(t, nil) {
		return
	}
	if t.member {
		s.lostMember.Store(true)
	}
	if err := t.end(); err != nil && s.opts.Logger != nil {
		s.opts.Logger.Warn("the store did not close cleanly", "error", err)
	}
}

// end removes an owner's socket before it unlocks the store, or it might remove
// that of the next owner.
func (t *tenure) end() error {
	if t.server == nil {
		return t.Close()
	}
	t.server.Close()
	t.calls.Lock()
	defer t.calls.Unlock()
	t.ended = true
	return t.Close()
}

// Close gives up the share, and the store if this process has it.
func (s *Share) Close() error {
	defer s.yielding.Wait()
	s.turn <- struct{}{}
	defer func() { <-s.turn }()
	s.closed = true
	if t := s.current.Swap(nil); t != nil {
		return t.end()
	}
	return nil
}
