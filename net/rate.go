package net

import (
	"net/netip"
	"time"
)

// rates holds each source to maxRequestRate. It has, for each, the time by
// which the requests so far are paid for.
type rates map[netip.Addr]time.Time

// allow accounts for a request from ip, which must have proved its address.
func (r rates) allow(now time.Time, ip netip.Addr) bool {
	ip = sourceOf(ip)
	paid, known := r[ip]
	if !known && len(r) >= maxSources {
		clear(r) // whoever has that many addresses has as many allowances anyway
	}
	if paid.Before(now) {
		paid = now
	}
	if paid.Sub(now) >= rateBurst {
		return false
	}
	r[ip] = paid.Add(time.Second / maxRequestRate)
	return true
}
