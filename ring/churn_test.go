package ring_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"sync"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/ring"
)

var (
	churnSeeds = flag.Int("seeds", 1, "how many seeds TestChurn tries")
	churnNodes = flag.Int("churn", 12, "size of the ring in TestChurn")
)

// A churn starts and ends members at random, many at a time.
type churn struct {
	*world
	hosts    int
	memories map[int][]byte // of the hosts that are down; nil if lost
	booting  sync.WaitGroup
}

func TestChurn(t *testing.T) {
	for seed := range uint64(*churnSeeds) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			simulate(t, func(w *world) {
				w.rand = rand.New(rand.NewPCG(seed, 3))
				c := &churn{world: w, hosts: *churnNodes, memories: map[int][]byte{}}
				w.burst(1, c.hosts, throughFirst)
				for round := range 4 {
					w.settles(2 * time.Minute)
					// Long enough, at times, for lent zones to be reassigned.
					time.Sleep(time.Duration(round/3) * 3 * time.Minute)
					c.round()
				}
				w.settles(2 * time.Minute)
				reader, atlas := w.reader(w.members()[0].ep.Addr()), w.atlas()
				w.lists(reader)
				for range 20 {
					w.looksUp(reader, atlas, w.randomKey())
				}
			})
		})
	}
}

// round has a run of neighbours leave or crash while others join or return, and
// then may cut the ring in two for a while.
func (c *churn) round() {
	members := c.members()
	first, count := c.rand.IntN(len(members)), c.rand.IntN(len(members)/3+1)
	peer := members[(first+count)%len(members)].ep.Addr()
	for host := range c.hosts + 1 {
		if memory, down := c.memories[host]; down && c.rand.IntN(2) == 0 {
			delete(c.memories, host)
			c.boot(host, memory, peer)
		}
	}
	for range c.rand.IntN(4) {
		c.hosts++
		c.boot(c.hosts, nil, peer)
	}
	for i := range count {
		p := members[(first+i)%len(members)]
		ip := p.ep.Addr().Addr().As4()
		host := int(ip[2])<<8 | int(ip[3])
		c.memories[host] = p.Memory()
		if c.rand.IntN(4) == 0 {
			c.memories[host] = nil
		}
		if c.rand.IntN(3) == 0 {
			c.stop(p)
		} else {
			c.crash(p)
		}
	}
	c.booting.Wait()
	if c.rand.IntN(2) == 0 {
		hosts := hostsOf(c.members())
		c.rand.Shuffle(len(hosts), func(i, j int) { hosts[i], hosts[j] = hosts[j], hosts[i] })
		cut := 1 + c.rand.IntN(len(hosts)-1)
		c.net.Partition(hosts[:cut], hosts[cut:])
		time.Sleep(time.Duration(c.rand.IntN(30)) * time.Second)
		c.net.Heal()
	}
}

func (c *churn) boot(host int, memory []byte, peer netip.AddrPort) {
	c.booting.Go(func() {
		c.start(host, 11*time.Second, ring.Options{Identity: identity(host), Peers: []netip.AddrPort{peer}, Memory: memory})
	})
}
