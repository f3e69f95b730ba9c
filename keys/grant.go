package keys

import (
	"encoding/binary"
	"errors"
	"fmt"
	"time"
)

// GrantSize is the length of [Grant.Bytes].
const GrantSize = 32 + 8

// A Grant is the public part of a write grant: one publisher may store blocks
// and its own root until a time. The zero value is none.
type Grant struct {
	Publisher Public
	Expires   int64 // in Unix seconds
}

// GrantFromBytes is the inverse of [Grant.Bytes].
func GrantFromBytes(b [GrantSize]byte) Grant {
	return Grant{Public{[32]byte(b[:])}, int64(binary.BigEndian.Uint64(b[32:]))}
}

// Bytes returns g as requests carry it.
func (g Grant) Bytes() [GrantSize]byte {
	return [GrantSize]byte(binary.BigEndian.AppendUint64(g.Publisher.key[:], uint64(g.Expires)))
}

// IsZero reports whether g is no grant at all.
func (g Grant) IsZero() bool { return g == Grant{} }

// Expired reports whether g has ended by now.
func (g Grant) Expired(now time.Time) bool { return now.Unix() >= g.Expires }

// Until returns the expiry in the form of RFC 3339.
func (g Grant) Until() string { return time.Unix(g.Expires, 0).UTC().Format(time.RFC3339) }

// Covers says why g's holder may not store the root of publisher, if it may not.
// The zero Grant restricts nothing.
func (g Grant) Covers(publisher Public) error {
	if g.IsZero() || g.Publisher == publisher {
		return nil
	}
	return fmt.Errorf("the write grant is for %v, not %v; publish with that --key, or ask for another grant", g.Publisher, publisher)
}

// Issue returns the key of a write grant. Its secret follows from r's and from g,
// so members need no list of grants, and its holder cannot change the terms.
func (r Ring) Issue(g Grant) (Ring, error) {
	switch {
	case r.IsZero() || !r.grant.IsZero():
		return Ring{}, errors.New("only the ring key itself can issue a write grant")
	case g.Publisher == Public{}:
		return Ring{}, errors.New("a write grant needs a publisher")
	}
	terms := g.Bytes()
	return Ring{newSecret(r.Derive("write grant " + string(terms[:]))), r.settings, g}, nil
}

// Grant returns the terms if r is a write grant, and zero if it is the ring's own key.
func (r Ring) Grant() Grant { return r.grant }

// parseGrant returns zero for what it cannot read, which the file's checksum then shows.
func parseGrant(publisher, expires string) Grant {
	public, publicErr := ParsePublic(publisher)
	at, timeErr := time.Parse(time.RFC3339, expires)
	if publicErr != nil || timeErr != nil {
		return Grant{}
	}
	return Grant{public, at.Unix()}
}
