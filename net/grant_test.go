package net

import (
	"context"
	"net/netip"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net/internal/auth"
)

func TestServerEnforcesGrants(t *testing.T) {
	const opWrite, opDelete = 1, 2
	ring := keys.NewRing(keys.RingSettings{})
	e := &Endpoint{key: ring}
	e.server.guard = auth.NewGuard(ring.Derive(sealPurpose))
	handler := func(context.Context, netip.AddrPort, []byte) ([]byte, error) { return nil, nil }
	e.Handle(opWrite, Writers, handler)
	e.Handle(opDelete, Members, handler)

	request := func(op Op, access Access, issued, claimed keys.Grant) []byte {
		key, err := ring.Issue(issued)
		if err != nil {
			t.Fatal(err)
		}
		seal := auth.NewSeal(key.Derive(sealPurpose), e.server.guard.Challenge(time.Now()))
		env := requestEnvelope{op: op, access: access, grant: claimed, challenge: seal.Challenge(), nonce: auth.NewNonce()}
		return env.marshal(nil, seal)
	}
	good := keys.Grant{Publisher: keys.NewPrivate().Public(), Expires: 1 << 40}
	ended := keys.Grant{Publisher: good.Publisher, Expires: 1}
	another := keys.Grant{Publisher: keys.NewPrivate().Public(), Expires: good.Expires}
	write := request(opWrite, Writers, good, good)
	for _, c := range []struct {
		name    string
		message []byte
		want    outcome
	}{
		{"a write", write, answered},
		{"the same again", write, stale},
		{"a member's operation", request(opDelete, Writers, good, good), denied},
		{"as a member", request(opDelete, Members, good, good), denied},
		{"expired", request(opWrite, Writers, ended, ended), expired},
		{"prolonged", request(opWrite, Writers, ended, good), denied},
		{"for another publisher", request(opWrite, Writers, good, another), denied},
	} {
		if _, h, _, got := e.authorize(0, c.message); got != c.want || (h != nil) != (got == answered) {
			t.Errorf("%s: outcome %d, want %d", c.name, got, c.want)
		}
	}
}
