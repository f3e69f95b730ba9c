package e2e

import (
	"errors"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/cooperative-fs/cfs/internal/test/testbed"
	"github.com/cooperative-fs/cfs/internal/test/wan"
)

// nearby is short, so that tests are quick, but long enough for packets to be in flight.
var nearby = wan.Shape{RTT: 4 * time.Millisecond, Mbit: 200}

// An area is an emulated network. Host 0 is the user's, and each other has a node.
type area struct {
	world
	*wan.Network
	ring *testbed.Ring
}

// area skips the test where it cannot make namespaces, which many CI machines forbid.
func (w world) area(opts wan.Options, shape wan.Shape) area {
	w.Helper()
	network, err := wan.New(opts, shape)
	if errors.Is(err, wan.ErrUnavailable) {
		w.Skip(err)
	}
	w.must(err)
	w.Cleanup(func() { w.must(network.Close()) })
	a := area{w, network, w.ring(0)}
	for _, host := range network.Hosts[1:] {
		w.addNode(a.ring, testbed.NodeOptions{Listen: netip.AddrPortFrom(host.Addr, 0).String(), Prefix: host.Prefix()})
	}
	w.must(a.ring.Wait(opts.Hosts - 1))
	return a
}

// user puts a home on the user's host.
func (a area) user(home *testbed.Home) *testbed.Home {
	home.Prefix = a.Hosts[0].Prefix()
	return home
}

// run runs a command on the user's host.
func (a area) run(argv ...string) (stdout string, err error) {
	return a.bed.Run(slices.Concat(a.Hosts[0].Prefix(), argv)...)
}

// noTCP is a rule that keeps the fall-back from hiding a fault of datagrams.
const noTCP = "chain streams { type filter hook output priority 0; meta l4proto tcp drop; }"

// firewall gives the user's host rules of nftables.
func (a area) firewall(rules string) {
	a.Helper()
	if _, err := a.run("nft", "table inet probe { chain out { type nat hook postrouting priority 0; ct state new masquerade; }; }; delete table inet probe"); err != nil {
		a.Skipf("nftables is unavailable: %v", err)
	}
	_, err := a.run("nft", "table inet test {\n"+rules+"\n}")
	a.must(err)
}

// firewallWasUsed fails unless each counter in the rules has seen a packet.
func (a area) firewallWasUsed() {
	a.Helper()
	rules, err := a.run("nft", "list table inet test")
	a.must(err)
	if !strings.Contains(rules, "counter packets") || strings.Contains(rules, "counter packets 0 ") {
		a.Errorf("the traffic missed a rule:\n%s", rules)
	}
}

// thereAndBack publishes a tree from the user's host, and has a new reader there copy it.
func (a area) thereAndBack() {
	a.Helper()
	source := a.tree(files{"large": noise(a.Name(), mib), "folder/small": "text", "folder/block": noise("block", block)})
	key := a.publish(a.user(a.ring.Publisher()), source)
	a.same(source, a.get(a.user(a.ring.Reader()), key))
}
