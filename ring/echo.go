package ring

import (
	"context"
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/cooperative-fs/cfs/net"
)

const opEcho net.Op = 2

// echo answers with the time and the request's body. By the size of the body and by
// signing it, a caller can so test the path, its clock and its ring key.
func echo(_ context.Context, _ netip.AddrPort, body []byte) ([]byte, error) {
	return append(binary.BigEndian.AppendUint64(nil, uint64(time.Now().UnixMilli())), body...), nil
}
