// Package wan emulates a wide-area network for real processes. Each host is a
// network namespace whose only route leads to the other hosts, over a drop-tail
// access link each way, with delay and loss in between.
//
// The namespaces have no names. Only this process and the commands in them hold
// them, so networks never collide, and not even SIGKILL leaves one behind.
package wan

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
)

const (
	maxHosts = 250
	device   = "wan"
)

// ErrUnavailable means that this machine or user cannot make a network, which
// takes Linux, root, /dev/net/tun, ip and nsenter.
var ErrUnavailable = errors.New("network namespaces are unavailable")

// Options are what cannot change while a network runs.
type Options struct {
	Hosts int
	// MTU is 1500 by default.
	MTU int
	// IPv6 gives the hosts addresses of that family instead of IPv4.
	IPv6 bool
}

// A Network carries packets between its hosts. It is safe for concurrent use.
type Network struct {
	Hosts []*Host

	byAddr    map[netip.Addr]int
	shape     atomic.Pointer[Shape]
	fragments atomic.Int64
	inFlight  chan *packet
	closed    chan struct{}
	running   sync.WaitGroup
}

// A Host is one machine of a network.
type Host struct {
	Addr netip.Addr
	// Up and Down are the directions of its access link.
	Up, Down Link

	namespace, tun *os.File
	sent           [maxHosts]atomic.Int64
}

// New starts a network, which the caller must close.
func New(opts Options, shape Shape) (*Network, error) {
	if opts.Hosts < 2 || opts.Hosts > maxHosts {
		return nil, fmt.Errorf("a network has 2 to %d hosts, not %d", maxHosts, opts.Hosts)
	}
	if opts.MTU == 0 {
		opts.MTU = 1500
	}
	n := &Network{byAddr: map[netip.Addr]int{}, inFlight: make(chan *packet, 1<<14), closed: make(chan struct{})}
	// Both ranges are set aside for benchmarks.
	subnet := netip.MustParsePrefix("198.18.0.0/24")
	if opts.IPv6 {
		subnet = netip.MustParsePrefix("2001:2::/64")
	}
	for i, addr := 0, subnet.Addr().Next(); i < opts.Hosts; i, addr = i+1, addr.Next() {
		if err := n.addHost(netip.PrefixFrom(addr, subnet.Bits()), opts.MTU); err != nil {
			return nil, errors.Join(err, n.Close())
		}
	}
	if err := n.Reshape(shape); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	for i := range n.Hosts {
		n.running.Go(func() { n.collect(i) })
	}
	n.running.Go(n.deliver)
	return n, nil
}

func (n *Network) addHost(addr netip.Prefix, mtu int) error {
	ip, err := exec.LookPath("ip")
	if err != nil {
		return fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	if _, err := exec.LookPath("nsenter"); err != nil {
		return fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	h := &Host{Addr: addr.Addr()}
	h.namespace, h.tun, err = newNamespace(addr.Addr().Is6())
	if err != nil {
		return fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	n.byAddr[h.Addr], n.Hosts = len(n.Hosts), append(n.Hosts, h)
	script := fmt.Sprintf("link set lo up\nlink set %[1]s up mtu %d txqueuelen 10000\naddress add %v dev %[1]s", device, mtu, addr)
	if h.Addr.Is6() {
		// Otherwise the address would work only once the kernel gets round to it.
		script += fmt.Sprintf(" nodad\nroute replace local %v dev %s table local", h.Addr, device)
	}
	argv := append(h.Prefix(), ip, "-batch", "-")
	configure := exec.Command(argv[0], argv[1:]...)
	configure.Stdin = strings.NewReader(script + "\n")
	if output, err := configure.CombinedOutput(); err != nil {
		return fmt.Errorf("set up host %v: %w: %s", h.Addr, err, output)
	}
	return nil
}

// Prefix returns the words that make a command run on the host, until the network
// is closed. The command keeps its process id, and its mounts are seen outside.
func (h *Host) Prefix() []string {
	return []string{"nsenter", fmt.Sprintf("--net=/proc/%d/fd/%d", os.Getpid(), h.namespace.Fd())}
}

// Sent counts the packets that one host has sent to another, lost or not.
func (n *Network) Sent(from, to int) int64 { return n.Hosts[from].sent[to].Load() }

// Reshape changes the network for the packets that are sent from now on.
func (n *Network) Reshape(shape Shape) error {
	if err := shape.check(len(n.Hosts)); err != nil {
		return err
	}
	n.shape.Store(&shape)
	return nil
}

// Fragments counts the IP fragments that the hosts have sent.
func (n *Network) Fragments() int64 { return n.fragments.Load() }

// Close cuts off the hosts. Each namespace goes with the last command in it.
func (n *Network) Close() (err error) {
	close(n.closed)
	for _, h := range n.Hosts {
		err = errors.Join(err, h.tun.Close(), h.namespace.Close())
	}
	n.running.Wait()
	return err
}
