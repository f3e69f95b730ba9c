// Package doctor finds out what keeps this machine from using CFS, and what to do
// about it. It talks to the configured peers and to nobody else.
package doctor

import (
	"context"
	"slices"
	"strings"
	"sync"

	"github.com/cooperative-fs/cfs/internal/home"
)

// A Check is one thing that can be wrong.
type Check string

// The checks. The first two concern this machine, and RingKey each peer as well.
const (
	FUSE    Check = "fuse"
	RingKey Check = "ring-key"
	Address Check = "address"
	UDP     Check = "udp"
	TCP     Check = "tcp"
	MTU     Check = "mtu"
	Clock   Check = "clock"
)

// A Result is how a check came out.
type Result string

// The results.
const (
	OK      Result = "ok"
	Failed  Result = "failed"
	Skipped Result = "skipped"
)

// A Finding is the outcome of one check.
type Finding struct {
	Check  Check  `json:"check"`
	Peer   string `json:"peer,omitzero"`
	Result Result `json:"result"`
	Detail string `json:"detail"`
	Remedy string `json:"remedy,omitzero"` // if it failed
}

func passed(c Check, detail string) Finding { return Finding{Check: c, Result: OK, Detail: detail} }
func skipped(c Check, detail string) Finding {
	return Finding{Check: c, Result: Skipped, Detail: detail}
}

func failed(c Check, detail, remedy string) Finding {
	return Finding{Check: c, Result: Failed, Detail: detail, Remedy: remedy}
}

// failedWith takes the remedy from err, where it follows a semicolon.
func failedWith(c Check, err error, otherwise string) Finding {
	if detail, remedy, ok := strings.Cut(err.Error(), "; "); ok {
		return failed(c, detail, remedy)
	}
	return failed(c, err.Error(), otherwise)
}

// A Report has the findings for this machine, and then those for each peer.
type Report struct {
	Checks []Finding `json:"checks"`
}

// Count returns how many checks had the given result.
func (r Report) Count(result Result) (n int) {
	for _, f := range r.Checks {
		if f.Result == result {
			n++
		}
	}
	return n
}

// Examine runs all checks. It fails only if ctx ends.
func Examine(ctx context.Context, s home.Settings) (Report, error) {
	key, keyFinding := checkKeyFile(s)
	peers := make([][]Finding, len(s.Peers))
	var examining sync.WaitGroup
	for i, peer := range s.Peers {
		examining.Go(func() { peers[i] = examinePeer(ctx, peer, key) })
	}
	local := []Finding{checkFUSE(), keyFinding}
	examining.Wait()
	if len(s.Peers) == 0 {
		local = append(local, skipped(Address, "no peer is set; give --peer HOST:PORT to check the network and the clock"))
	}
	return Report{append(local, slices.Concat(peers...)...)}, ctx.Err()
}
