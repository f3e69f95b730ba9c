// Package entry gets a process into a ring through whichever of its configured
// peers, or else of the nodes that it remembers, answers first.
package entry

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/cooperative-fs/cfs/net"
)

// What an attempt may find at a peer's address, besides a peer.
var (
	ErrSelf = errors.New("that is this node")
	ErrTwin = errors.New("another node runs with this one's identity")
)

const (
	// pause separates two attempts on one peer.
	pause = 100 * time.Millisecond
	// grace is how long the other peers still have once one has given an answer
	// that trying again will not change.
	grace = 500 * time.Millisecond
)

func final(err error) bool {
	return slices.ContainsFunc([]error{net.ErrDenied, net.ErrVersion, net.ErrClosed, ErrSelf, ErrTwin},
		func(target error) bool { return errors.Is(err, target) })
}

// A Bootstrap is the addresses through which a process joins a ring.
type Bootstrap struct {
	Peers []netip.AddrPort // configured

	// Spares are remembered, and tried once the peers have had their HeadStart.
	// Anything may be at such an address by now, so their refusals do not count.
	Spares    []netip.AddrPort
	HeadStart time.Duration

	// Familiar says that peers and spares are known to be of one ring.
	Familiar bool
}

// Empty reports whether there is no way in.
func (d Bootstrap) Empty() bool { return len(d.Peers)+len(d.Spares) == 0 }

// First runs attempt on all bootstrap addresses at once, again and again, until one succeeds
// or patience runs out. No attempt is running when it returns. Its error names
// each peer and wraps what went wrong there, so attempt's errors must name theirs.
func (d Bootstrap) First(parent context.Context, patience time.Duration, attempt func(context.Context, netip.AddrPort) error) error {
	ctx, cancel := context.WithTimeout(parent, patience)
	defer cancel()
	errs, spareErrs := make(failures, len(d.Peers)), make(failures, len(d.Spares))
	var attempts sync.WaitGroup
	for i, peer := range d.Peers {
		attempts.Go(func() {
			errs[i] = persist(ctx, peer, attempt)
			if final(errs[i]) && len(d.Peers)+len(d.Spares) > 1 {
				wait(ctx, grace)
			}
			cancel()
		})
	}
	for i, spare := range d.Spares {
		attempts.Go(func() {
			wait(ctx, d.HeadStart)
			spareErrs[i] = persist(ctx, spare, attempt)
			if spareErrs[i] == nil {
				cancel()
			}
		})
	}
	attempts.Wait()
	if i := slices.IndexFunc(spareErrs, func(err error) bool { return errors.Is(err, ErrTwin) }); i >= 0 {
		errs = append(errs, spareErrs[i])
	} else if len(d.Spares) > 0 {
		errs = append(errs, fmt.Errorf("the nodes known from before: %w", net.ErrUnreachable))
	}
	switch {
	case slices.Contains(errs, nil), slices.Contains(spareErrs, nil):
		return nil
	case parent.Err() != nil:
		return parent.Err()
	case slices.ContainsFunc(errs, final):
		return errs
	}
	return fmt.Errorf("%w; check the address, that a node runs there, and that no firewall is in the way", errs)
}

func persist(ctx context.Context, peer netip.AddrPort, attempt func(context.Context, netip.AddrPort) error) error {
	last := fmt.Errorf("%s: %w", peer, net.ErrUnreachable)
	for ctx.Err() == nil {
		err := attempt(ctx, peer)
		if err == nil || final(err) {
			return err
		}
		if ctx.Err() == nil {
			last = err
		}
		wait(ctx, pause)
	}
	return last
}

func wait(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}

// failures is like the result of [errors.Join], but reads as one line.
type failures []error

func (f failures) Unwrap() []error { return f }

func (f failures) Error() string {
	texts := make([]string, len(f))
	for i, err := range f {
		texts[i] = err.Error()
	}
	return strings.Join(slices.Compact(texts), ", ")
}
