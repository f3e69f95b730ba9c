package main

import (
	"context"
	"fmt"
	"net/netip"
	"os/exec"
	"regexp"
	"strconv"
	"time"

	"github.com/cooperative-fs/cfs/internal/test/wan"
)

const (
	maxOverflow  = 2    // percent of a lone stream's packets
	maxSmallRead = 1024 // KiB
	fairShare    = 25   // percent of the link

	// lingering is how long the prefetching that a read set off is watched.
	lingering = 2 * time.Second
	// headStart is the bytes after which a TCP flow has left its slow start.
	headStart = 16 * mebibyte
)

// countingBytes reports all that the reader receives, from the mount's start on.
func (a *area) countingBytes(c contender) contender {
	link := &a.network.Hosts[0].Down
	return c.around(func(ctx context.Context, t *trial, run attempt) error {
		before := link.Traffic()
		if err := run(ctx, t); err != nil {
			return err
		}
		err := sleep(ctx, lingering)
		t.gauges = append(t.gauges, gauge{name: "fetched", unit: "KiB", value: float64(link.Traffic().Since(before).Bytes) / 1024, bound: maxSmallRead})
		return err
	})
}

// countingOverflow reports the packets dropped at the reader's link, in the worse direction.
func (a *area) countingOverflow(c contender) contender {
	reader := a.network.Hosts[0]
	return c.around(func(ctx context.Context, t *trial, run attempt) error {
		up, down := reader.Up.Traffic(), reader.Down.Traffic()
		err := run(ctx, t)
		for _, seen := range []wan.Traffic{reader.Up.Traffic().Since(up), reader.Down.Traffic().Since(down)} {
			share := 100 * float64(seen.Overflowed) / float64(seen.Packets+seen.Overflowed)
			t.gauges = append(t.gauges, gauge{name: "overflowed", unit: "% of packets", value: share, bound: maxOverflow})
		}
		return err
	})
}

// besideCubic does w while a TCP flow, which started first, comes down the same link.
func (a *area) besideCubic(in *input, w workload) contender {
	var server netip.AddrPort // of the current run
	read := w.read
	w.read = func(ctx context.Context, s *scope, dir string, want manifest) error {
		began := time.Now()
		before, err := a.receivedFrom(server)
		if err != nil {
			return err
		}
		if err := read(ctx, s, dir, want); err != nil {
			return err
		}
		after, err := a.receivedFrom(server)
		s.note(gauge{name: "CUBIC", unit: "% of the link", value: linkShare(after-before, time.Since(began)), bound: fairShare, floor: true})
		return err
	}
	c := a.cfs().reading(in, w)
	c.needs = []string{"iperf3", "ss"}
	return c.around(func(ctx context.Context, t *trial, run attempt) (err error) {
		server, err = a.startCubic(ctx, t.scope)
		if err != nil {
			return err
		}
		return run(ctx, t)
	})
}

func (at site) startCubic(ctx context.Context, s *scope) (server netip.AddrPort, err error) {
	server, err = at.listen(ctx, s, func(addr netip.AddrPort) (*exec.Cmd, error) {
		return at.server.command("iperf3", "--server", "--bind", addr.Addr().String(), "--port", fmt.Sprint(addr.Port())), nil
	})
	if err != nil {
		return server, err
	}
	client := at.reader.command("iperf3", "--client", server.Addr().String(), "--port", fmt.Sprint(server.Port()),
		"--reverse", "--congestion", "cubic", "--time", "0")
	return server, s.serve(ctx, client, func() bool {
		bytes, _ := at.receivedFrom(server) // None have come until it connects.
		return bytes >= headStart
	})
}

var bytesReceived = regexp.MustCompile(`bytes_received:(\d+)`)

// receivedFrom returns the payload that the reader's open connections have had from a server.
func (at site) receivedFrom(server netip.AddrPort) (total int64, err error) {
	sockets, err := at.reader.command("ss", "-Htin", "dst", server.String()).Output()
	if err != nil {
		return 0, fmt.Errorf("list the reader's connections: %w", err)
	}
	for _, match := range bytesReceived.FindAllSubmatch(sockets, -1) {
		bytes, err := strconv.ParseInt(string(match[1]), 10, 64)
		if err != nil {
			return 0, err
		}
		total += bytes
	}
	if total == 0 {
		return 0, fmt.Errorf("the reader has no flow from %v", server)
	}
	return total, nil
}
