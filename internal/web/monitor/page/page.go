// Package page is a node's status page: a few embedded files, and the snapshots
// of the ring that they draw.
package page

import (
	"context"
	"embed"
	"encoding/json"
	"net/http"
	"time"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/client/status"
)

//go:embed assets
var assets embed.FS

const (
	// A snapshot takes two calls to each node. It serves all viewers for
	// minLife, or for lifePerNode for each node if that is longer.
	minLife     = 2 * time.Second
	lifePerNode = 20 * time.Millisecond

	snapshotTimeout = 30 * time.Second
)

// A Ring is the member from which the page looks. [dhash.Node] documents the calls.
type Ring interface {
	Status(ctx context.Context) (dhash.Status, error)
	Inspect(ctx context.Context, address string) (dhash.Inspection, error)
}

// Register adds the page to mux. Its calls to the ring end with ctx.
func Register(ctx context.Context, mux *http.ServeMux, ring Ring, health func(context.Context) error) {
	s := &snapshotter{ring: ring, health: health}
	latest := status.NewRecent(func() ([]byte, time.Duration) {
		ctx, cancel := context.WithTimeout(ctx, snapshotTimeout)
		defer cancel()
		snap := s.next(ctx)
		encoded, _ := json.Marshal(snap) // all its numbers are finite
		return encoded, max(minLife, time.Duration(len(snap.Nodes))*lifePerNode)
	})
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, r *http.Request) {
		http.ServeFileFS(w, r, assets, "assets/page.html")
	})
	mux.HandleFunc("GET /page/{file}", func(w http.ResponseWriter, r *http.Request) {
		http.ServeFileFS(w, r, assets, "assets/"+r.PathValue("file"))
	})
	mux.HandleFunc("GET /page/snapshot", func(w http.ResponseWriter, r *http.Request) {
		encoded, err := latest.Get(r.Context())
		if err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		_, _ = w.Write(encoded) // A viewer may leave.
	})
}
