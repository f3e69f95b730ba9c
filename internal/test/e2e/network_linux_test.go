package e2e

import (
	"fmt"
	"math/rand/v2"
	"os"
	"strconv"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cooperative-fs/cfs/internal/test/wan"
)

// The NAT is the strictest kind: each destination sees another port, and only
// it may answer there. On this device it also spoils what segmentation offload sends.
func TestRingIsUsableFromBehindNAT(t *testing.T) {
	a := newWorld(t).area(wan.Options{Hosts: 4}, nearby)
	a.firewall(noTCP + fmt.Sprintf(`
		chain out { type nat hook postrouting priority 100; ip saddr 10.0.0.2 counter snat ip to %v fully-random; }
		chain in { type filter hook input priority 0; policy drop; ct state established counter accept; }`, a.Hosts[0].Addr))
	_, err := a.run("sh", "-ec", "ip address add 10.0.0.2 dev lo; ip route replace 198.18.0.0/24 dev wan src 10.0.0.2")
	a.must(err)
	a.thereAndBack()
	a.firewallWasUsed()
}

func TestRingIsUsableWithUDPBlocked(t *testing.T) {
	t.Parallel()
	// A datagram that is dropped on its way out makes the system call fail.
	for _, hook := range []string{"input", "output"} {
		t.Run(hook, func(t *testing.T) {
			a := newWorld(t).area(wan.Options{Hosts: 4}, nearby)
			a.firewall("chain block { type filter hook " + hook + " priority 0; meta l4proto udp counter drop; }")
			a.thereAndBack()
			a.firewallWasUsed()
		})
	}
}

func TestRingIsUsableAtTheSmallestMTU(t *testing.T) {
	t.Parallel()
	for family, ipv6 := range map[string]bool{"IPv4": false, "IPv6": true} {
		t.Run(family, func(t *testing.T) {
			a := newWorld(t).area(wan.Options{Hosts: 4, MTU: 1280, IPv6: ipv6}, nearby)
			a.firewall(noTCP)
			a.thereAndBack()
			equal(a.world, "IP fragments", a.Fragments(), 0)
		})
	}
}

func TestRestartedReaderOutlivesItsFirstPeer(t *testing.T) {
	w := newWorld(t)
	source, ring := w.tree(files{"seen": "text", "unseen": noise(t.Name(), 40*block)}), w.ring(3)
	key := w.publish(ring.Publisher(), source)
	reader := ring.Reader()
	equal(w, "the first read", w.cfs(reader, "cat", key+"/seen"), "text")
	equal(w, "the reader's peer", reader.Flags[1], ring.Nodes[0].Addr)
	ring.Nodes[0].Kill()
	w.same(source, w.get(reader, key))
	equal(w, "a read with no cache", w.cfs(reader, "cat", key+"/seen", "--cache-size", "0"), "text")
}

// A read is slowed by a frozen node only if it asks that node, so this counts
// the asking. The benchmark measures the speed.
func TestReadsGoAroundAFrozenNode(t *testing.T) {
	const reads, stride, frozen = 100, 8 * block, 1
	// The node to be frozen is the one that the reader likes best.
	shape, far := nearby, time.Duration(-1)
	shape.RTT = 10 * time.Millisecond
	shape.Matrix = [][]time.Duration{{0, 0, far, far}, {0, 0, far, far}, {far, far, 0, far}, {far, far, far, 0}}
	a := newWorld(t).area(wan.Options{Hosts: 4}, shape)
	content := noise(t.Name(), 2*reads*stride)
	key := a.publish(a.user(a.ring.Publisher()), a.tree(files{"file": content}))
	path := a.mount(a.user(a.ring.Reader()), key).Dir + "/file"
	asked := func(places []int) int64 {
		before := a.Sent(0, frozen)
		for _, i := range places {
			got, err := readRange(path, i*stride, 100)
			a.must(err)
			equal(a.world, "bytes at place "+strconv.Itoa(i), got, content[i*stride:][:100])
		}
		return a.Sent(0, frozen) - before
	}

	places := rand.New(rand.NewPCG(1, 1)).Perm(2 * reads)
	healthy := asked(places[:reads])
	a.ring.Nodes[frozen-1].Freeze()
	stopped := asked(places[reads:])
	t.Logf("%d reads sent the node %d packets, and %d once it was frozen", reads, healthy, stopped)
	if healthy < reads/2 || stopped > reads/2 {
		t.Error("want the node to be asked by most reads, and then by few")
	}
}

func TestManyReadersFinishAtFivePercentLoss(t *testing.T) {
	a := newWorld(t).area(wan.Options{Hosts: 4}, nearby)
	contents := files{}
	for i := range 200 {
		name := fmt.Sprintf("%d/file", i)
		contents[name] = noise(name, 3*block+i)
	}
	key := a.publish(a.user(a.ring.Publisher()), a.tree(contents))
	lossy := nearby
	lossy.Loss = 0.05
	a.must(a.Reshape(lossy))
	mount := a.mount(a.user(a.ring.Reader()), key)

	var readers errgroup.Group
	for name, want := range contents {
		readers.Go(func() error {
			got, err := os.ReadFile(mount.Dir + "/" + name)
			if err == nil && string(got) != want {
				return fmt.Errorf("%s differs", name)
			}
			return err
		})
	}
	a.must(readers.Wait())
}
