package routes

import "time"

const (
	// maxEntries bounds the cache, at about a megabyte. A ring has about one
	// route for each node.
	maxEntries = 4096

	// maxContacts is how many nodes from all round the ring a lookup is given
	// to start from.
	maxContacts = 16

	// staleAfter is the age at which using a route has it checked.
	staleAfter = 5 * time.Second

	// lookupGap is the least time between a reply and the next lookup of a key
	// that it answered. Callers that arrive meanwhile share that lookup.
	lookupGap = 20 * time.Millisecond

	// failureGap is how long checking rests after a lookup has failed.
	failureGap = time.Second

	// After maxMisses recursive lookups in a row have gone unanswered, one is
	// tried only every recursionRest.
	maxMisses     = 2
	recursionRest = 2 * time.Minute

	// unknownBits is how many leading bits two keys with no cached route must
	// share for the one to wait and see whether the other's reply answers it.
	unknownBits = 6
)
