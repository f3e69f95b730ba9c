package node

import (
	"fmt"

	"github.com/cooperative-fs/cfs/dhash/internal/cache"
	"github.com/cooperative-fs/cfs/dhash/internal/fetch"
	"github.com/cooperative-fs/cfs/dhash/internal/nearby"
)

// pathCache is the bytes of hot blocks that a member keeps for others.
const pathCache = 16 << 20

// addDetours gives a node on a network its sources besides the holders, and
// makes a member one for others.
func (n *Node) addDetours(opts Options) error {
	if n.Client.Endpoint == nil {
		return nil
	}
	parts := nearby.Parts{Overlay: n.Overlay, Endpoint: n.Client.Endpoint, Cache: n.Cache, Fetcher: n.Fetcher, Logger: opts.Logger}
	path := nearby.NewPath(parts)
	n.Client.Warned = path.Warn
	n.Fetcher.Detours = []fetch.Detour{path}
	if opts.Share != nil {
		conn, local, err := opts.Share()
		if err != nil {
			return fmt.Errorf("open a socket for sharing: %w", err)
		}
		n.Sharer = nearby.New(parts, conn, local)
		n.Fetcher.Detours = []fetch.Detour{n.Sharer, path}
		n.closers = append(n.closers, n.Sharer.Close)
		n.Sharer.Start()
	}
	if n.Store != nil {
		// Anyone can probe this cache, so it must not hold what the node's owner reads.
		parts.Cache = cache.Open(cache.Options{MemoryBytes: pathCache, Logger: opts.Logger})
		n.PathCache = parts.Cache
		parts.Fetcher = fetch.New(n.Overlay, &n.Client, parts.Cache)
		parts.Fetcher.Detours = []fetch.Detour{path}
		n.closers = append(n.closers, parts.Fetcher.Close)
		nearby.Serve(parts)
	}
	return nil
}
