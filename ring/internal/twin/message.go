package twin

import (
	"encoding/binary"
	"net/netip"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/net/wire"
	"github.com/cooperative-fs/cfs/ring/internal/codec"
	"github.com/cooperative-fs/cfs/ring/internal/proof"
)

// docs/design/ring.md gives the bytes of each message.
const (
	opIdentify net.Op = 3
	opReport   net.Op = 4

	signingContext = "cfs node run"
)

// A challenge asks a node which process it is.
type challenge struct {
	asker keys.Hash
	nonce uint64
}

func (c challenge) marshal() []byte {
	return binary.BigEndian.AppendUint64(codec.AppendHash([]byte{codec.Version}, c.asker), c.nonce)
}

func readChallenge(r *wire.Reader) challenge { return challenge{r.Hash(), r.Uint64()} }

// An answer is signed with the challenge, so that only a running node can give it.
type answer struct {
	run
	proof proof.Proof
	asker netip.AddrPort // where the node's tables have the asker's ID, if anywhere
}

func (r run) append(b []byte) []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(b, r.joined), r.nonce)
}

func (a answer) marshal() []byte {
	return wire.AppendAddr(a.proof.Append(a.append([]byte{codec.Version})), a.asker)
}

func readAnswer(r *wire.Reader) answer {
	return answer{run{r.Uint64(), r.Uint64()}, proof.Read(r), r.Addr()}
}

// A report asks the receiver to see for itself whether two nodes have an ID. The reply is empty.
type report struct {
	id    keys.Hash
	addrs [2]netip.AddrPort
}

func (r report) marshal() []byte {
	return wire.AppendAddr(wire.AppendAddr(codec.AppendHash([]byte{codec.Version}, r.id), r.addrs[0]), r.addrs[1])
}

func readReport(r *wire.Reader) report {
	return report{r.Hash(), [2]netip.AddrPort{r.Addr(), r.Addr()}}
}
