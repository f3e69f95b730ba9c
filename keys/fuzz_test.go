package keys

import (
	"bytes"
	"strings"
	"testing"
)

// FuzzStored covers every kind of key file, read keys and delegations among them.
func FuzzStored(f *testing.F) {
	mandate := must(testPrivate.Signer().Delegate(PrivateFromSeed([32]byte{2}).Public(), 1))
	for _, seed := range []string{goldenWord, publicLine(), privateText(), mandate.text(), mandate.Read.Reveal()} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		s, err := ParseStored(text)
		if err != nil {
			return
		}
		again, err := ParseStored(string(s.text.bytes()))
		if err != nil || again.Kind != s.Kind || again.Public != s.Public || again.Delegation != s.Delegation {
			t.Errorf("a key of kind %s changes when saved: %v", s.Kind, err)
		}
	})
}

// FuzzAuthority covers delegations as signed blocks hold them, grants as requests
// and files do, and hashes.
func FuzzAuthority(f *testing.F) {
	mandate := must(testPrivate.Signer().Delegate(PrivateFromSeed([32]byte{2}).Public(), 1))
	granted := must(testRing.Issue(Grant{testPrivate.Public(), 2e9}))
	f.Add(mandate.Bytes())
	f.Add([]byte(granted.body() + "checksum " + granted.checksum()))
	f.Add([]byte(Sum(nil).String()))
	f.Fuzz(func(t *testing.T, data []byte) {
		if _, ok := ParseDelegation(testPrivate.Public(), data); ok && !bytes.Equal(data, mandate.Bytes()) {
			t.Error("a false delegation was accepted")
		}
		if len(data) >= GrantSize && GrantFromBytes([GrantSize]byte(data)).Bytes() != [GrantSize]byte(data) {
			t.Error("the grant changes when written again")
		}
		if key, err := parseRing(string(data)); err == nil && !strings.Contains(string(data), key.checksum()) {
			t.Error("the grant was accepted without its checksum")
		}
		if h, err := ParseHash(string(data)); err == nil && must(ParseHash(h.String())) != h {
			t.Error("the hash changes when printed")
		}
	})
}
