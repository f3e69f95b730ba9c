package space

import (
	"net/netip"
	"testing"
)

func TestWiden(t *testing.T) {
	for _, c := range [][3]string{
		{"0.0.0.0:1", "127.0.0.1:2", "127.0.0.1:1"},
		{"[::]:1", "10.0.0.1:2", "10.0.0.1:1"},
		{"127.0.0.1:1", "[fd00::1]:2", "[fd00::1]:1"},
		{"127.0.0.2:1", "127.0.0.1:2", "127.0.0.2:1"},
		{"10.0.0.2:1", "127.0.0.1:2", "10.0.0.2:1"},
		{"10.0.0.2:1", "10.0.0.1:2", "10.0.0.2:1"},
	} {
		if got := Widen(netip.MustParseAddrPort(c[0]), netip.MustParseAddrPort(c[1])); got.String() != c[2] {
			t.Errorf("%s via %s: got %s, want %s", c[0], c[1], got, c[2])
		}
	}
}
