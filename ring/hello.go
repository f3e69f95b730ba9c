package ring

import (
	"context"
	"fmt"
	"net/netip"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/net/wire"
)

// Ops 1 to 7 are common to all overlays.
const opHello net.Op = 1

// helloVersion is the first byte of the request and of the reply.
const helloVersion = 1

// A hello tells a new reader, in one round trip, what kind of ring this is and
// all that the peer knows of it.
type hello struct {
	settings     keys.RingSettings
	introduction []byte // in the overlay's own format
}

func (h hello) marshal() []byte {
	b := wire.AppendBytes([]byte{helloVersion}, []byte(h.settings.Overlay))
	b = wire.AppendBytes(b, []byte(h.settings.Placement))
	b = append(b, byte(h.settings.Dimensions), byte(h.settings.Realities), byte(h.settings.MaxPeers))
	return append(b, h.introduction...)
}

func parseHello(message []byte) (hello, error) {
	if len(message) > 0 && message[0] != helloVersion {
		return hello{}, net.ErrVersion
	}
	r := wire.NewReader(message)
	r.Byte()
	h := hello{keys.RingSettings{
		Overlay: string(r.Bytes()), Placement: string(r.Bytes()),
		Dimensions: int(r.Byte()), Realities: int(r.Byte()), MaxPeers: int(r.Byte()),
	}, r.Rest()}
	return h, r.Finish()
}

// helloHandler answers a later version's request in this version, which leaves
// it to the newer side to cope or complain.
func helloHandler(settings keys.RingSettings, m member) net.Handler {
	return func(_ context.Context, _ netip.AddrPort, body []byte) ([]byte, error) {
		if len(body) == 0 {
			return nil, net.ErrMalformed
		}
		introduction, err := m.Introduce()
		if err != nil {
			return nil, err
		}
		return hello{settings, introduction}.marshal(), nil
	}
}

func sayHello(ctx context.Context, ep *net.Endpoint, peer netip.AddrPort) (hello, error) {
	body, err := ep.Greet(ctx, peer, opHello, []byte{helloVersion})
	if err != nil {
		return hello{}, err
	}
	h, err := parseHello(body)
	if err != nil {
		return hello{}, fmt.Errorf("%s: %w", peer, err)
	}
	return h, nil
}
