package client

import (
	"context"

	"github.com/cooperative-fs/cfs/dhash"
)

// Probe asks the ring which version the name selects now, or why a reader could not
// use it. It changes nothing, and may run beside the publication's other methods.
func (p *Publication) Probe(ctx context.Context) (version uint64, err error) {
	trial := Publication{Name: p.Name, opts: p.opts, source: p.source}
	roots, err := trial.ask(ctx)
	if err != nil {
		return 0, err
	}
	if _, err := trial.Advance(roots...); err != nil {
		return 0, err
	}
	root, err := trial.Root(ctx)
	return root.Version, err
}

// Stats returns those of the node that the publication is read through. It may
// run beside the other methods.
func (p *Publication) Stats(ctx context.Context) (stats dhash.Stats, err error) {
	if ring := p.source.ring.Load(); ring != nil {
		stats, err = (*ring).Stats(ctx)
	}
	if p.source.cache != nil {
		offline := p.source.cache.Stats()
		stats.CacheHits += offline.CacheHits
		stats.CacheBytes = offline.CacheBytes
		if p.source.ring.Load() == nil {
			stats.CacheMisses = offline.CacheMisses
		}
	}
	return stats, err
}
