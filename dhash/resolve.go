package dhash

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	stdnet "net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/cache"
	"github.com/cooperative-fs/cfs/dhash/internal/disk"
	"github.com/cooperative-fs/cfs/dhash/internal/node"
	"github.com/cooperative-fs/cfs/dhash/internal/repair"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
)

// resolveTimeout bounds the wait for a name server.
const resolveTimeout = 5 * time.Second

// bindTries bounds the search for a port that is free for both protocols.
const bindTries = 10

// resolve turns the paths and names in opts into a real disk and socket.
func resolve(ctx context.Context, opts Options) (m node.Options, err error) {
	m = node.Options{
		Capacity: opts.Capacity, RingKey: opts.RingKey, Logger: opts.Logger, Ousted: opts.Ousted,
		Repair: repair.Settings{Delay: opts.RepairDelay, Rate: opts.RepairRate, ScrubEvery: opts.ScrubEvery},
		Cache:  cache.Options{Dir: opts.CacheDir, DiskBytes: opts.CacheSize, MemoryBytes: usedMemory, GuessBytes: guessMemory},
	}
	ctx, cancel := context.WithTimeout(ctx, resolveTimeout)
	defer cancel()
	if opts.StoreDir != "" {
		m.Disk = disk.OS(opts.StoreDir)
		m.Memory = node.Memory{Disk: m.Disk, Name: "routes"}
	} else if opts.CacheDir != "" {
		// One cache serves any number of rings, which only their peers tell apart.
		peers := keys.Sum([]byte(strings.Join(slices.Sorted(slices.Values(opts.Peers)), " ")))
		m.Memory = node.Memory{Disk: disk.OS(opts.CacheDir), Name: fmt.Sprintf("routes-%.16s", peers)}
	}
	if opts.Listen == "" && len(opts.Peers) == 0 {
		return m, nil
	}
	listen, err := resolveOne(ctx, "listen address", opts.Listen)
	if err != nil {
		return m, err
	}
	if opts.Logger != nil && opts.Advertise == "" && hidesLoopback(opts.Listen, listen.Addr()) {
		opts.Logger.Warn("this name means loopback here, so no other machine can reach the node; listen on an IP address, or leave the host out",
			"listen", opts.Listen, "address", listen)
	}
	m.Listen = func() (_, _ net.PacketConn, _ error) { return bind(listen, opts.Logger) }
	m.Advertise, err = resolveOne(ctx, "advertised address", opts.Advertise)
	if err != nil {
		return m, err
	}

	// A name that has lapsed must not shut a reader out while other nodes work.
	var unknown error
	for _, peer := range opts.Peers {
		addrs, err := resolveAll(ctx, "peer", peer)
		if _, lapsed := errors.AsType[*stdnet.DNSError](err); lapsed {
			unknown = cmp.Or(unknown, err)
			continue
		} else if err != nil {
			return m, err
		}
		if addrs[0].Port() == 0 || addrs[0].Addr().IsUnspecified() {
			return m, fmt.Errorf("peer %q: want the host and port of a running node", peer)
		}
		m.Peers = append(m.Peers, addrs...)
	}
	if len(m.Peers) == 0 && unknown != nil {
		if m.Memory.IsEmpty() {
			return m, unknown
		}
		cmp.Or(opts.Logger, slog.New(slog.DiscardHandler)).Warn("trying the nodes known from before", "error", unknown)
	}
	if opts.Share {
		m.Share = func() (net.PacketConn, netip.AddrPort, error) { return bindShare(m.Peers) }
	}
	return m, nil
}

// hidesLoopback reports whether address led to loopback without saying so, as a
// machine's own name does on Debian.
func hidesLoopback(address string, resolved netip.Addr) bool {
	host, _, _ := stdnet.SplitHostPort(strings.TrimSpace(address)) // It has been resolved.
	_, err := netip.ParseAddr(host)
	return resolved.IsLoopback() && err != nil && !strings.Contains(strings.ToLower(host), "localhost")
}

// bindShare takes a free port, and finds its address on the network that leads to the peers.
func bindShare(peers []netip.AddrPort) (conn net.PacketConn, local netip.AddrPort, err error) {
	conn, err = net.ListenUDP(netip.AddrPort{})
	if err != nil {
		return nil, local, err
	}
	for _, peer := range peers {
		// Connecting chooses a route, and sends nothing.
		if probe, err := stdnet.DialUDP("udp", nil, stdnet.UDPAddrFromAddrPort(peer)); err == nil {
			own, _ := netip.ParseAddrPort(probe.LocalAddr().String()) // If it fails, there is none.
			probe.Close()
			return conn, netip.AddrPortFrom(own.Addr(), conn.Addr().Port()), nil
		}
	}
	return conn, local, nil
}

// bind takes one port for both UDP and TCP. A node whose TCP port is taken is
// still of use to everyone whom UDP reaches.
func bind(addr netip.AddrPort, logger *slog.Logger) (udp, tcp net.PacketConn, err error) {
	for try := 1; ; try++ {
		udp, err = net.ListenUDP(addr)
		if err != nil {
			return nil, nil, err
		}
		same := addr
		if addr.IsValid() {
			same = udp.Addr()
		}
		tcp, err = net.ListenTCP(same)
		if err == nil {
			return udp, tcp, nil
		}
		if addr.Port() != 0 || try == bindTries {
			break
		}
		udp.Close()
	}
	if logger != nil {
		logger.Warn("not serving TCP, so readers whose UDP is blocked cannot use this node", "error", err)
	}
	tcp, err = net.ListenTCP(netip.AddrPort{})
	return udp, tcp, err
}

// resolveOne prefers IPv4, as the standard library's listeners do.
func resolveOne(ctx context.Context, role, address string) (netip.AddrPort, error) {
	if address == "" {
		return netip.AddrPort{}, nil
	}
	addrs, err := resolveAll(ctx, role, address)
	if err != nil {
		return netip.AddrPort{}, err
	}
	for _, addr := range addrs {
		if addr.Addr().Is4() {
			return addr, nil
		}
	}
	return addrs[0], nil
}

// resolveAll returns at least one address. An empty host is the wildcard.
func resolveAll(ctx context.Context, role, address string) ([]netip.AddrPort, error) {
	host, digits, err := stdnet.SplitHostPort(strings.TrimSpace(address))
	port, portErr := strconv.ParseUint(digits, 10, 16)
	if err != nil || portErr != nil {
		return nil, fmt.Errorf("%s %q: want HOST:PORT, such as 192.0.2.1:7070 or [2001:db8::1]:7070", role, address)
	}
	if ip, err := netip.ParseAddr(cmp.Or(host, "::")); err == nil {
		return []netip.AddrPort{netip.AddrPortFrom(ip.Unmap(), uint16(port))}, nil
	}
	ips, err := stdnet.DefaultResolver.LookupNetIP(ctx, "ip", host)
	if err != nil {
		return nil, fmt.Errorf("%s %q: %w", role, address, err)
	}
	addrs := make([]netip.AddrPort, len(ips))
	for i, ip := range ips {
		addrs[i] = netip.AddrPortFrom(ip.Unmap(), uint16(port))
	}
	return addrs, nil
}
