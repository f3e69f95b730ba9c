package holder

import (
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/ring"
)

// Everywhere reports whether records of a kind are kept at all their locations.
// Signed blocks are; the rest goes by the ring's placement.
func Everywhere(overlay ring.Overlay, kind store.Kind) bool {
	return kind == store.Signed || overlay.Settings().Placement == ring.DisjointPlacement
}

// Locations returns the overlay as seen from each place where records of a kind
// are kept.
func Locations(overlay ring.Overlay, kind store.Kind) []ring.Overlay {
	all := overlay.Locations()
	if !Everywhere(overlay, kind) {
		return all[:1]
	}
	return all
}

// Most returns how many of so many locations must take a write or answer a read.
// Of four, any two such sets share two, so one bad location decides nothing.
func Most(locations int) int { return locations/2 + 1 }
