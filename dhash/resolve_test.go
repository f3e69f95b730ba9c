package dhash

import (
	"net/netip"
	"testing"
)

func TestOnlyAnUnexpectedLoopbackIsHidden(t *testing.T) {
	for _, c := range []struct {
		address, resolved string
		want              bool
	}{
		{"a:7400", "127.0.1.1", true},
		{"a:7400", "::1", true},
		{"a:7400", "192.0.2.1", false},
		{"localhost:7400", "127.0.0.1", false},
		{"127.0.0.1:7400", "127.0.0.1", false},
		{"[::1]:7400", "::1", false},
		{":7400", "::", false},
	} {
		if got := hidesLoopback(c.address, netip.MustParseAddr(c.resolved)); got != c.want {
			t.Errorf("%s as %s: got %v", c.address, c.resolved, got)
		}
	}
}
