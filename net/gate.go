package net

import (
	"context"
	"sync"
	"time"

	"github.com/cooperative-fs/cfs/net/internal/window"
)

// A Priority says how a call queues for the window.
type Priority uint8

// The priorities.
const (
	Waiting    Priority = iota // somebody waits for the answer
	Background                 // prefetch, publishing and repair: goes after every Waiting call
	Control                    // small upkeep calls: never queued, so that load does not look like failure
)

// A gate holds calls back until the congestion window has room for them.
type gate struct {
	mu     sync.Mutex
	window *window.Window
	queues [Control][]*waiter // by priority; one ticket for each blocked caller
	pacing bool               // a timer will open the gate
}

// A waiter is a call in the gate's queue. Its channel is closed once its cost has been
// charged to the window.
type waiter struct {
	cost      int
	admitted  chan struct{}
	abandoned bool
}

func (g *gate) init() { g.window = window.New() }

// enter waits until cost bytes are charged to the window. Closing promote moves the
// call to the queue of those that are [Waiting].
func (g *gate) enter(ctx, closed context.Context, priority Priority, promote <-chan struct{}, cost int) error {
	t := &waiter{cost: cost, admitted: make(chan struct{})}
	g.update(func(*window.Window) { g.queues[priority] = append(g.queues[priority], t) })
	err := ErrClosed
	select {
	case <-t.admitted:
		return nil
	case <-promote:
		if g.withdraw(t) {
			return g.enter(ctx, closed, Waiting, nil, cost)
		}
		return nil
	case <-closed.Done():
	case <-ctx.Done():
		err = ctx.Err()
	}
	if !g.withdraw(t) {
		g.update(func(w *window.Window) { w.Release(cost) })
	}
	return err
}

// withdraw takes t out of its queue. It reports false if t has been admitted.
func (g *gate) withdraw(t *waiter) bool {
	g.update(func(*window.Window) {
		select {
		case <-t.admitted:
		default:
			t.abandoned = true
		}
	})
	return t.abandoned
}

// update tells the window something, and admits whoever then fits.
func (g *gate) update(change func(*window.Window)) {
	g.mu.Lock()
	defer g.mu.Unlock()
	change(g.window)
	for priority := range g.queues {
		for queue := &g.queues[priority]; len(*queue) > 0; *queue = (*queue)[1:] {
			if t := (*queue)[0]; !t.abandoned && !g.admit(t, Priority(priority)) {
				return
			}
		}
	}
}

func (g *gate) admit(t *waiter, priority Priority) bool {
	ok, wait := g.window.Admit(time.Now(), t.cost, priority == Waiting)
	if ok {
		close(t.admitted)
	} else if wait > 0 && !g.pacing {
		g.pacing = true
		time.AfterFunc(wait, func() { g.update(func(*window.Window) { g.pacing = false }) })
	}
	return ok
}

// Window returns how many bytes the endpoint now allows in flight. A caller
// with much to move should keep somewhat more than that on offer.
func (e *Endpoint) Window() int {
	e.gate.mu.Lock()
	defer e.gate.mu.Unlock()
	return e.gate.window.Size()
}

// Burst returns how many bytes one call should move. Its packets leave together,
// so more would overflow a slow server's queue, while fewer would cost a fast
// path more system calls.
func (e *Endpoint) Burst() int {
	e.gate.mu.Lock()
	defer e.gate.mu.Unlock()
	return e.gate.window.Burst()
}
