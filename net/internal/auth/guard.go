package auth

import (
	"errors"
	"sync"
	"time"
)

// A challenge is replaced when it is this old or has admitted this many
// requests. The one before it stays good until then.
const (
	challengeLife = 10 * time.Minute
	challengeUses = 1 << 15
)

// The ways in which [Guard.Admit] refuses.
var (
	ErrStale  = errors.New("challenge expired or nonce used before")
	ErrForged = errors.New("not signed with the ring key")
)

// A Guard admits each signed request once. It needs no agreed clock and no
// memory of earlier runs: requests are signed under a random challenge of its
// own, and it remembers every nonce for as long as it honours that challenge.
// It is safe for concurrent use.
type Guard struct {
	secret [32]byte

	mu                sync.Mutex
	current, previous *epoch
}

// An epoch is the life of one challenge, with every nonce admitted under it.
type epoch struct {
	seal  *Seal
	began time.Time
	seen  map[Nonce]struct{}
}

// NewGuard returns a guard for the ring with the given secret.
func NewGuard(secret [32]byte) *Guard { return &Guard{secret: secret} }

// Challenge returns what callers should sign under from now on.
func (g *Guard) Challenge(now time.Time) uint64 {
	current, _ := g.epochs(now)
	return current.seal.challenge
}

func (g *Guard) epochs(now time.Time) (current, previous *epoch) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if t := g.current; t == nil || now.Sub(t.began) > challengeLife || len(t.seen) >= challengeUses {
		g.previous = t
		g.current = &epoch{NewSeal(g.secret, Random()), now, map[Nonce]struct{}{}}
	}
	return g.current, g.previous
}

// Admit checks a signed request and returns the seal for its reply.
func (g *Guard) Admit(now time.Time, challenge uint64, nonce Nonce, signed []byte) (*Seal, error) {
	t := g.honoured(now, challenge)
	if t == nil {
		return nil, ErrStale
	}
	return g.admit(t, t.seal, nonce, signed)
}

// AdmitUnder is [Guard.Admit] for a seal that derives from another secret.
func (g *Guard) AdmitUnder(seal *Seal, now time.Time, nonce Nonce, signed []byte) (*Seal, error) {
	t := g.honoured(now, seal.challenge)
	if t == nil {
		return nil, ErrStale
	}
	return g.admit(t, seal, nonce, signed)
}

// honoured returns the epoch of a challenge that is still good, or nil.
func (g *Guard) honoured(now time.Time, challenge uint64) *epoch {
	t, previous := g.epochs(now)
	if t.seal.challenge != challenge {
		t = previous
	}
	if t == nil || t.seal.challenge != challenge {
		return nil
	}
	return t
}

func (g *Guard) admit(t *epoch, seal *Seal, nonce Nonce, signed []byte) (*Seal, error) {
	if nonce == nonce.Reply() || !seal.Verify(nonce, signed) {
		return nil, ErrForged
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if _, replayed := t.seen[nonce]; replayed || len(t.seen) >= 2*challengeUses {
		return nil, ErrStale
	}
	t.seen[nonce] = struct{}{}
	return seal, nil
}
