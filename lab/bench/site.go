package main

import (
	"context"
	"net"
	"net/netip"
	"os/exec"
	"slices"
)

// A site is the network on which a row's workload runs.
type site struct {
	reader host
	server host // of the peers, and of the publisher
	node   func(int) host
}

type host struct {
	addr  netip.Addr
	enter []string // the words that put a command on this host, if any
}

func loopback() site {
	here := host{addr: netip.AddrFrom4([4]byte{127, 0, 0, 1})}
	return site{reader: here, server: here, node: func(int) host { return here }}
}

func (h host) command(program string, args ...string) *exec.Cmd {
	line := slices.Concat(h.enter, []string{locate(program)}, args)
	return exec.Command(line[0], line[1:]...)
}

// listen starts a TCP server on a free port, and returns once it accepts calls.
func (at site) listen(ctx context.Context, s *scope, server func(netip.AddrPort) (*exec.Cmd, error)) (netip.AddrPort, error) {
	free, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return netip.AddrPort{}, err
	}
	addr := netip.AddrPortFrom(at.server.addr, free.Addr().(*net.TCPAddr).AddrPort().Port())
	free.Close()
	cmd, err := server(addr)
	if err != nil {
		return addr, err
	}
	return addr, s.serve(ctx, cmd, func() bool {
		sockets, _ := at.server.command("ss", "-Hltn", "src", addr.String()).Output() // A failure lists none.
		return len(sockets) > 0
	})
}
