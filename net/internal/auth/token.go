// Package auth proves two things about a request: that its sender can receive
// at its source address, and that it holds the ring key and is not replaying.
package auth

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"net/netip"
	"time"
)

// A token is good for this many hours on either side of its issue, which also
// absorbs the difference between members' clocks.
const tokenHours = 24

// Tokens issues and checks address tokens. All members of a ring have the same
// secret, so a token from one is good at all. A token names no port: a NAT may
// choose another for each destination.
type Tokens struct{ Secret [32]byte }

// Issue returns the token for ip: seven bytes of MAC and the hour's low byte.
func (t Tokens) Issue(now time.Time, ip netip.Addr) uint64 { return t.at(hour(now), ip) }

// Valid reports whether token was issued to ip, and recently.
func (t Tokens) Valid(now time.Time, ip netip.Addr, token uint64) bool {
	age := int64(int8(uint8(hour(now)) - uint8(token)))
	return max(age, -age) <= tokenHours && t.at(hour(now)-age, ip) == token
}

func (t Tokens) at(hour int64, ip netip.Addr) uint64 {
	address := ip.As16()
	sum := mac(t.Secret, binary.BigEndian.AppendUint64(address[:], uint64(hour)))
	return binary.BigEndian.Uint64(sum)<<8 | uint64(uint8(hour))
}

func hour(now time.Time) int64 { return now.Unix() / 3600 }

func mac(secret [32]byte, message []byte) []byte {
	h := hmac.New(sha256.New, secret[:])
	h.Write(message)
	return h.Sum(nil)
}
