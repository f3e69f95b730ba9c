package mount

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/fs"
	"github.com/cooperative-fs/cfs/internal/client"
	"github.com/cooperative-fs/cfs/internal/client/status"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/merkle"
)

const (
	// A probe of the ring answers for all who ask within probeLife.
	probeLife    = 2 * time.Second
	probeTimeout = 4 * time.Second

	// maxPeers keeps a status within what [fs.Status] carries.
	maxPeers = 256
)

// A watch reports the version, health and statistics of a running mount, for
// cfs status and as a [monitor.Mount].
type watch struct {
	publication *client.Publication
	fixed       status.Mount // the fields that never change
	shown       atomic.Pointer[merkle.Root]
	stuck       atomic.Pointer[error] // from the last switch of versions
	probe       *status.Recent[offer]
}

// An offer is the version that the ring has for the mount's name, or why it has none.
type offer struct {
	version uint64
	err     error
}

// newWatch returns a watch whose calls to the ring end with ctx.
func newWatch(ctx context.Context, tree *client.Tree, s home.Settings) *watch {
	p := tree.Publication
	w := &watch{publication: p, fixed: status.Mount{Key: p.Key, Selector: p.Selector, CacheSize: s.CacheSize, Prefetch: !s.NoPrefetch}}
	w.shown.Store(&tree.Root)
	w.probe = status.NewRecent(func() (offer, time.Duration) {
		ctx, cancel := context.WithTimeout(ctx, probeTimeout)
		defer cancel()
		version, err := p.Probe(ctx)
		if errors.Is(err, context.DeadlineExceeded) {
			err = errors.New("the ring does not answer")
		}
		return offer{version, err}, probeLife
	})
	return w
}

// update switches mounted to root, and takes note of the outcome.
func (w *watch) update(mounted *fs.Mounted, root merkle.Root) error {
	if err := mounted.Update(root); err != nil {
		w.stuck.Store(new(fmt.Errorf("cannot switch to version %d: %w", root.Version, err)))
		return err
	}
	w.stuck.Store(nil)
	w.shown.Store(&root)
	return nil
}

func (w *watch) Version() uint64 { return w.shown.Load().Version }

func (w *watch) Health(ctx context.Context) error {
	offered, err := w.probe.Get(ctx)
	err = cmp.Or(err, offered.err)
	if err != nil {
		return err
	}
	// A tag that is moved back leaves nothing to switch to.
	if stuck := w.stuck.Load(); stuck != nil && offered.version != w.Version() {
		return *stuck
	}
	return nil
}

func (w *watch) Stats(ctx context.Context) (dhash.Stats, error) {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	return w.publication.Stats(ctx)
}

// report is the mount's end of [Status].
func (w *watch) report(ctx context.Context) ([]byte, error) {
	m := w.fixed
	if problem := w.Health(ctx); problem != nil {
		m.Problem = problem.Error()
	}
	stats, err := w.Stats(ctx)
	if err != nil && m.Problem == "" {
		m.Problem = err.Error()
	}
	root := w.shown.Load()
	m.Version, m.Time = root.Version, root.Time
	m.CacheBytes, m.CacheHits, m.CacheMisses = stats.CacheBytes, stats.CacheHits, stats.CacheMisses
	m.GuessedBytes, m.GuessedUsedBytes = stats.GuessedBytes, stats.GuessedUsedBytes
	m.SentBytes, m.ReceivedBytes = stats.Network.SentBytes, stats.Network.ReceivedBytes
	m.Peers = status.OfLinks(stats.Links[:min(len(stats.Links), maxPeers)])
	return json.Marshal(m)
}

// Status asks the mount that holds dir how it is, whichever process serves it.
func Status(dir string) (m status.Mount, err error) {
	report, err := fs.Status(dir)
	if err != nil {
		return m, err
	}
	if err := json.Unmarshal(report, &m); err != nil {
		return m, fmt.Errorf("%s is served by another program than cfs mount: %w", dir, err)
	}
	return m, nil
}
