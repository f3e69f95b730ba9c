package doctor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	stdnet "net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
)

const (
	resolveTimeout = 5 * time.Second
	// maxSkew is far more than any clock that is kept in step is out by.
	maxSkew = time.Minute
	// loneEcho nearly fills one packet each way. Between virtual devices a train
	// of several can pass whole, whatever the MTU.
	loneEcho = net.MaxPacket - 96
	// largeEcho fills several packets each way.
	largeEcho = 3 * net.MaxPacket
)

// examinePeer reports on the best of a peer's addresses, since one that works suffices.
func examinePeer(ctx context.Context, peer string, key keys.Ring) (findings []Finding) {
	addrs, err := resolve(ctx, peer)
	if err != nil {
		findings = []Finding{failed(Address, err.Error(), "give the name or IP address of a running node, and check this machine's DNS")}
	} else {
		reports := make([]Report, len(addrs))
		var examining sync.WaitGroup
		for i, addr := range addrs {
			examining.Go(func() { reports[i].Checks = examineAddress(ctx, addr, key) })
		}
		examining.Wait()
		findings = slices.MaxFunc(reports, func(a, b Report) int { return cmp.Compare(a.Count(OK), b.Count(OK)) }).Checks
	}
	for i := range findings {
		findings[i].Peer = peer
	}
	return findings
}

// resolve returns at least one address.
func resolve(ctx context.Context, peer string) ([]netip.AddrPort, error) {
	ctx, cancel := context.WithTimeout(ctx, resolveTimeout)
	defer cancel()
	host, service, err := stdnet.SplitHostPort(peer)
	if err != nil {
		return nil, err
	}
	port, err := stdnet.DefaultResolver.LookupPort(ctx, "udp", service)
	if err != nil {
		return nil, err
	}
	ips, err := stdnet.DefaultResolver.LookupNetIP(ctx, "ip", host)
	if err != nil {
		return nil, err
	}
	addrs := make([]netip.AddrPort, len(ips))
	for i, ip := range ips {
		ip = ip.Unmap()
		if ip.IsUnspecified() || ip.IsMulticast() {
			return nil, fmt.Errorf("%v is not the address of one machine", ip)
		}
		addrs[i] = netip.AddrPortFrom(ip, uint16(port))
	}
	return addrs, nil
}

// A trial is the outcome of the first echo call over a path, which shows whether
// the path works at all.
type trial struct {
	path *path // nil if there is no socket
	echo
	err error
}

func try(ctx context.Context, listen listener, to netip.AddrPort, key keys.Ring) (t trial) {
	t.path, t.err = openPath(listen, to, key)
	if t.err != nil {
		return t
	}
	// The first call includes a handshake, so the second is the one to time.
	_, t.err = t.path.echo(ctx, 0, net.Anyone)
	if t.err == nil {
		t.echo, t.err = t.path.echo(ctx, 0, net.Anyone)
	}
	return t
}

func (t trial) close() {
	if t.path != nil {
		t.path.Close()
	}
}

func examineAddress(ctx context.Context, addr netip.AddrPort, key keys.Ring) []Finding {
	var (
		tcp    trial
		trying sync.WaitGroup
	)
	trying.Go(func() { tcp = try(ctx, net.ListenTCP, addr, key) })
	udp := try(ctx, net.ListenUDP, addr, key)
	trying.Wait()
	defer udp.close()
	defer tcp.close()

	udpRemedy := fmt.Sprintf("let UDP pass to and from port %d; until then traffic falls back to TCP", addr.Port())
	tcpRemedy := fmt.Sprintf("let TCP reach port %d, and see the node's log for whether it has that port; until then readers without UDP cannot use it", addr.Port())
	if udp.err != nil && tcp.err != nil {
		udpRemedy = fmt.Sprintf("check the address, that cfs node runs there, and that firewalls let UDP and TCP reach port %d", addr.Port())
		tcpRemedy = udpRemedy
	}
	findings := []Finding{
		passed(Address, addr.String()), checkReach(UDP, udp, udpRemedy), checkReach(TCP, tcp, tcpRemedy), checkMTU(ctx, udp),
	}
	working := udp
	if udp.err != nil {
		working = tcp
	}
	return append(findings, checkClock(working), checkKey(ctx, working))
}

func checkReach(c Check, t trial, remedy string) Finding {
	switch {
	case errors.Is(t.err, net.ErrVersion):
		return failed(c, "the node has another version of the protocol", "upgrade the older of the two")
	case t.err != nil:
		return failed(c, t.err.Error(), remedy)
	}
	return passed(c, fmt.Sprintf("answers in %.1f ms", t.took.Seconds()*1000))
}

func checkMTU(ctx context.Context, udp trial) Finding {
	if udp.err != nil {
		return skipped(MTU, "needs UDP")
	}
	for _, size := range []int{loneEcho, largeEcho} {
		if _, err := udp.path.echo(ctx, size, net.Anyone); err != nil {
			return failed(MTU, fmt.Sprintf("small datagrams pass, but those of %d bytes do not: %v", net.MaxPacket, err),
				"raise the MTU of every link and tunnel on the way to 1280, or let IP fragments and ICMP pass")
		}
	}
	return passed(MTU, fmt.Sprintf("datagrams of %d bytes pass both ways", net.MaxPacket))
}

func checkClock(t trial) Finding {
	if t.err != nil {
		return skipped(Clock, "needs an answer")
	}
	skew, side := t.lead.Abs(), "behind"
	if t.lead < 0 {
		side = "ahead of"
	}
	if skew <= maxSkew {
		return passed(Clock, fmt.Sprintf("within %v of the node's", skew.Truncate(time.Second)+time.Second))
	}
	return failed(Clock, fmt.Sprintf("this clock is %v %s the node's, so roots and write grants expire at the wrong time", skew.Round(time.Second), side),
		"keep both clocks in step, as with timedatectl set-ntp true")
}

func checkKey(ctx context.Context, t trial) Finding {
	switch {
	case t.err != nil:
		return skipped(RingKey, "needs an answer")
	case t.path.Access() == net.Anyone:
		return skipped(RingKey, "needs a ring key")
	}
	switch _, err := t.path.echo(ctx, 0, t.path.Access()); {
	case err == nil:
		return passed(RingKey, "the node accepts it")
	case errors.Is(err, net.ErrDenied) && !errors.As(err, new(net.GrantError)):
		return failed(RingKey, "the node refuses it: it is of another ring", copyKey)
	default:
		return failedWith(RingKey, err, "run cfs doctor again")
	}
}
