package twin

import (
	"net/netip"
	"testing"

	"github.com/cooperative-fs/cfs/net/wire"
	"github.com/cooperative-fs/cfs/ring/internal/codec"
)

func FuzzMessages(f *testing.F) {
	addr := netip.MustParseAddrPort("10.0.0.1:7000")
	f.Add(challenge{nonce: 1}.marshal())
	f.Add(answer{run: run{1, 2}, asker: addr}.marshal())
	f.Add(report{addrs: [2]netip.AddrPort{addr, addr}}.marshal())
	f.Fuzz(func(t *testing.T, data []byte) {
		roundTrip(t, data, readChallenge, challenge.marshal)
		roundTrip(t, data, readAnswer, answer.marshal)
		roundTrip(t, data, readReport, report.marshal)
	})
}

func roundTrip[T comparable](t *testing.T, data []byte, read func(*wire.Reader) T, marshal func(T) []byte) {
	parsed, err := codec.Parse(data, read)
	if err != nil {
		return
	}
	if again, err := codec.Parse(marshal(parsed), read); err != nil || again != parsed {
		t.Errorf("%+v came back as %+v: error %v", parsed, again, err)
	}
}
