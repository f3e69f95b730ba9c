// Package sharedstore lets any number of processes use the one store of a home.
//
// Whichever process holds the store's lock is the owner: it runs the node and
// relays the calls of the others, its guests. When the owner goes, in whatever
// way, the first guest with a call to make takes its place, and interrupted
// calls are repeated. A [Member] outranks the rest: the owner yields to it, and
// while it lives nobody else tries for the store.
package sharedstore

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/internal/home/relay"
)

const (
	// ownerTimeout is how long the store may be locked with nobody answering. It
	// covers an owner that is opening a large store or joining a ring.
	ownerTimeout = 30 * time.Second
	// retryInterval is the time between attempts to reach the owner or become it.
	retryInterval = 5 * time.Millisecond
	// memberGrace lets a member that was just killed finish dying.
	memberGrace = 2 * time.Second
)

func socketFile(h home.Home) string { return filepath.Join(h.RunDir(), "socket") }
func memberLock(h home.Home) string { return filepath.Join(h.RunDir(), "node.lock") }

// prepare makes the socket's folder. Its mode is all that keeps other users out.
func prepare(h home.Home) error {
	err := h.State().WithReserve(func() error { return os.MkdirAll(h.RunDir(), 0o700) })
	if err == nil {
		err = os.Chmod(h.RunDir(), 0o700)
	}
	if err != nil {
		return fmt.Errorf("prepare the home: %w; choose another with --home", err)
	}
	return nil
}

// serve offers service on the home's socket.
func serve(h home.Home, service relay.Service, opts relay.ServerOptions) (server *relay.Server, err error) {
	err = h.State().WithReserve(func() (err error) { server, err = relay.Serve(socketFile(h), service, opts); return err })
	return server, err
}

// A retry spaces the attempts to reach the store's owner or to become it, and
// gives up ownerTimeout after the first failure.
type retry struct {
	home  home.Home
	since time.Time
}

func (r *retry) wait(ctx context.Context) error {
	if r.since.IsZero() {
		r.since = time.Now()
	} else if time.Since(r.since) > ownerTimeout {
		return fmt.Errorf("the process that has the store %s does not answer; if it is suspended, resume or end it", r.home.StoreDir())
	}
	select {
	case <-time.After(retryInterval):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
