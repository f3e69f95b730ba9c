package monitor

import (
	"context"
	"net/http"

	"github.com/cooperative-fs/cfs/dhash"
)

// A Mount is what there is to watch of a mount. Its methods are called concurrently.
type Mount interface {
	// Health says why the mount cannot keep up with its tree, or returns nil.
	Health(ctx context.Context) error
	// Version returns the version that it shows.
	Version() uint64
	// Stats returns those of the node that it reads through.
	Stats(ctx context.Context) (dhash.Stats, error)
}

// ShowMount serves the health and metrics of a mount.
func (s *Server) ShowMount(m Mount) {
	s.serve(http.NewServeMux(), m.Health, func(ctx context.Context, out samples) {
		out.gauge("mount_version", "The version of the tree that is shown.", int64(m.Version()))
		stats, err := m.Stats(ctx)
		if err != nil {
			return // A gap is better than counters that seem to have been reset.
		}
		out.network(stats)
		out.gauge("mount_cache_bytes", "Bytes in the cache on disk.", stats.CacheBytes)
		out.counter("mount_cache_hits_total", "Blocks that reads found in the cache, prefetched ones included.", stats.CacheHits)
		out.counter("mount_cache_misses_total", "Blocks that reads had to wait for.", stats.CacheMisses)
		out.counter("mount_guessed_bytes_total", "Bytes of blocks fetched before any read asked for them.", stats.GuessedBytes)
		out.counter("mount_guessed_used_bytes_total", "Guessed bytes that a read then asked for.", stats.GuessedUsedBytes)
	})
}
