// Package status describes a running node or mount, as the commands show it.
package status

import (
	"encoding/binary"
	"math"
	"time"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

// A Node is a member with its routing table.
type Node struct {
	dhash.NodeStatus
	// Share is the part of all keys whose first holder it is.
	Share float64 `json:"share"`
	Links []Link  `json:"links"`
}

// A Link is a node as another knows it.
type Link struct {
	ID         keys.Hash `json:"id"`
	Address    string    `json:"address"`
	Role       string    `json:"role"`
	RTTSeconds float64   `json:"rtt_seconds"`
	Silent     bool      `json:"silent"`
}

// A Mount is a mounted tree with the reader behind it. Any user of the mount can
// ask for it, so it holds no secret.
type Mount struct {
	Key      keys.Public `json:"key"`
	Selector string      `json:"selector,omitzero"`
	Version  uint64      `json:"version"`
	Time     time.Time   `json:"time"` // of that version
	// Problem says why the mount is not healthy, if it is not.
	Problem string `json:"problem,omitzero"`
	HTTP    string `json:"http,omitzero"`

	CacheBytes  int64 `json:"cache_bytes"`
	CacheSize   int64 `json:"cache_size"`
	CacheHits   int64 `json:"cache_hits"`
	CacheMisses int64 `json:"cache_misses"`

	Prefetch         bool  `json:"prefetch"`
	GuessedBytes     int64 `json:"guessed_bytes"`
	GuessedUsedBytes int64 `json:"guessed_used_bytes"`

	SentBytes     int64  `json:"sent_bytes"`
	ReceivedBytes int64  `json:"received_bytes"`
	Peers         []Link `json:"peers"`
}

// OfNode sums up an inspection.
func OfNode(in dhash.Inspection) Node {
	n := Node{NodeStatus: in.NodeStatus, Links: OfLinks(in.Links)}
	for _, r := range in.Ranges {
		n.Share += Width(r)
	}
	return n
}

// OfLinks converts links. The result is never nil.
func OfLinks(links []ring.Link) []Link {
	converted := make([]Link, len(links))
	for i, l := range links {
		converted[i] = Link{ID: l.ID, Address: l.Addr.String(), Role: l.Role, RTTSeconds: l.RTT.Seconds(), Silent: l.Silent}
	}
	return converted
}

func prefix(key keys.Hash) uint64 { return binary.BigEndian.Uint64(key[:]) }

// Position returns how far round the ring key lies, from 0 to 1.
func Position(key keys.Hash) float64 { return math.Ldexp(float64(prefix(key)), -64) }

// Width returns r's share of all keys.
func Width(r ring.Range) float64 {
	span := prefix(r.Last) - prefix(r.First)
	if span == 0 && r.First.Compare(r.Last) > 0 {
		return 1
	}
	return math.Ldexp(float64(span), -64)
}

// Answering counts the distinct nodes in links that are not silent, and those that are.
func Answering(links []ring.Link) (answering, silent int) {
	seen := map[keys.Hash]bool{}
	for _, l := range links {
		switch {
		case seen[l.ID], l.Role == ring.TwinRole:
		case l.Silent:
			silent++
		default:
			answering++
		}
		seen[l.ID] = true
	}
	return answering, silent
}
