package ring

// Features is a set of the optimisations that shorten lookups. All are on
// unless [Options] say otherwise, which serves to measure what each is worth.
type Features uint8

const (
	// Recursion passes a lookup from node to node, not back and forth.
	Recursion Features = 1 << iota
	// Proximity fills a member's tables with nodes that are near to it.
	Proximity
	// Integration ends a lookup at the nearest node that knows the key's
	// holders, not at the key's predecessor.
	Integration
	// RouteCache keeps routes for later use.
	RouteCache
)

func (f Features) has(feature Features) bool { return f&feature != 0 }
