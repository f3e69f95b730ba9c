package wire_test

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"testing"

	"github.com/cooperative-fs/cfs/net/wire"
)

func FuzzReader(f *testing.F) {
	f.Add([]byte("name"), uint64(300), []byte{10, 0, 0, 1})
	f.Add([]byte{}, uint64(1)<<63, netip.IPv6Loopback().AsSlice())
	f.Fuzz(func(t *testing.T, field []byte, number uint64, raw []byte) {
		ip, _ := netip.AddrFromSlice(raw)
		addr := netip.AddrPortFrom(ip.Unmap(), uint16(number))
		message := wire.AppendAddr(binary.AppendUvarint(wire.AppendBytes(nil, field), number), addr)
		reads := func(message []byte) bool {
			r := wire.NewReader(message)
			f, n, a := r.Bytes(), r.Uvarint(), r.Addr()
			return r.Finish() == nil && bytes.Equal(f, field) && n == number && a == addr
		}
		if !reads(message) || reads(append(message, 0)) {
			t.Errorf("%x does not read back exactly", message)
		}
		for length := range message {
			if reads(message[:length]) {
				t.Errorf("%d bytes passed for %x", length, message)
			}
		}
	})
}
