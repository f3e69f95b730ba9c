package lookup

import (
	"bytes"
	"context"
	"encoding/binary"
	"net/netip"
	"sync"

	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/net/wire"
	"github.com/cooperative-fs/cfs/ring/internal/codec"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

const (
	// MaxHops is the most that any overlay may allow a recursive lookup.
	MaxHops = 64

	maxTries = 3 // next hops tried by each of them
)

// A Pass follows a question that is being passed on.
type Pass struct {
	Asker netip.AddrPort // as it proved itself to the first hop
	Via   netip.AddrPort // the receiver, as the asker would reach it
	Hops  int            // how many more there may be
}

// Append appends p to a question.
func (p Pass) Append(question []byte) []byte {
	return append(wire.AppendAddr(wire.AppendAddr(question, p.Asker), p.Via), byte(p.Hops))
}

// ReadPass reads what [Pass.Append] added.
func ReadPass(r *wire.Reader) Pass {
	p := Pass{r.Addr(), r.Addr(), r.Count(MaxHops)}
	if !p.Asker.IsValid() {
		r.Fail()
	}
	return p
}

// Forward tries one hop after another until one has taken the question. A late
// one may yet do so, and the lookup then forks; each further try therefore gets
// half the hops of the one before, which keeps the whole tree small.
func (f Finder) Forward(ctx context.Context, question []byte, pass Pass, hops []space.Node) {
	var calls sync.WaitGroup
	defer calls.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	tried, order := map[netip.AddrPort]bool{}, space.Addrs(hops)
	for left := pass.Hops; left > 0 && len(tried) < maxTries && ctx.Err() == nil; left /= 2 {
		addr, ok := f.choose(order, tried)
		if !ok {
			break
		}
		tried[addr] = true
		body := Pass{pass.Asker, space.Widen(addr, pass.Via), left - 1}.Append(bytes.Clone(question))
		doubt := make(chan struct{})
		moveOn := sync.OnceFunc(func() { close(doubt) })
		calls.Go(func() {
			defer moveOn()
			_, err := f.Endpoint.Call(ctx, net.Request{
				To: addr, Op: f.Op, Body: body, Access: net.Members, Priority: net.Control, Patience: askPatience, Late: moveOn,
			})
			if err == nil {
				cancel()
			}
		})
		<-doubt
	}
	calls.Wait()
}

// Posting wraps the answer to a question that was passed on. It has a checksum
// because a lookup that forks is answered twice, and the pieces may mingle.
func Posting(answer []byte) []byte {
	return append(binary.BigEndian.AppendUint64([]byte{codec.Version}, codec.Digest(answer)), answer...)
}

func openPosting(posting []byte) (answer []byte, intact bool) {
	r := wire.NewReader(posting)
	version, sum, answer := r.Byte(), r.Uint64(), r.Rest()
	return answer, version == codec.Version && sum == codec.Digest(answer)
}
