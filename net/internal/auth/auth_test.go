package auth

import (
	"encoding/hex"
	"errors"
	"net/netip"
	"testing"
	"time"
)

var (
	secret = [32]byte{1}
	noon   = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)
	home   = netip.MustParseAddr("192.0.2.1")
)

func TestTokenIsBoundToAddressRingAndTime(t *testing.T) {
	token := Tokens{secret}.Issue(noon, home)
	for _, c := range []struct {
		name   string
		tokens Tokens
		after  time.Duration
		ip     netip.Addr
		want   bool
	}{
		{"another member", Tokens{secret}, time.Hour, home, true},
		{"a member whose clock is behind", Tokens{secret}, -3 * time.Hour, home, true},
		{"another address", Tokens{secret}, 0, home.Next(), false},
		{"another ring", Tokens{[32]byte{2}}, 0, home, false},
		{"expired", Tokens{secret}, 30 * time.Hour, home, false},
		{"once the hour byte has wrapped", Tokens{secret}, 256 * time.Hour, home, false},
	} {
		if got := c.tokens.Valid(noon.Add(c.after), c.ip, token); got != c.want {
			t.Errorf("%s: valid = %v", c.name, got)
		}
	}
}

func TestGoldenTag(t *testing.T) {
	const want = "63667365ab2e1570b94639b39a4f1bb5a39f50"
	if got := hex.EncodeToString(NewSeal(secret, 7).Sign(Nonce{2}, []byte("cfs"))); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestGuardAdmitsEachRequestOnce(t *testing.T) {
	g := NewGuard(secret)
	challenge := g.Challenge(noon)
	admit := func(g *Guard, after time.Duration, nonce Nonce, signed []byte, want error) {
		t.Helper()
		if _, err := g.Admit(noon.Add(after), challenge, nonce, signed); !errors.Is(err, want) {
			t.Errorf("after %v: got %v, want %v", after, err, want)
		}
	}
	sign := func(secret [32]byte, nonce Nonce) []byte {
		return NewSeal(secret, challenge).Sign(nonce, []byte("put"))
	}

	first, second := NewNonce(), NewNonce()
	admit(g, 0, first, sign([32]byte{2}, first), ErrForged)
	admit(g, 0, first, append([]byte("x"), sign(secret, first)...), ErrForged)
	admit(g, 0, first.Reply(), sign(secret, first.Reply()), ErrForged)
	admit(g, 0, first, sign(secret, first), nil)
	admit(g, 0, first, sign(secret, first), ErrStale)
	admit(NewGuard(secret), 0, first, sign(secret, first), ErrStale) // another node, or this one restarted

	later := challengeLife + time.Second
	admit(g, later, first, sign(secret, first), ErrStale)
	admit(g, later, second, sign(secret, second), nil)
	admit(g, 2*later, second, sign(secret, second), ErrStale)
}
