package soak

import (
	"net/netip"
	"slices"

	"github.com/cooperative-fs/cfs/dhash/internal/lab/sim"
)

// firstMoved is the index of the first address that hosts move to.
const firstMoved = 1000

// fault does one thing to the ring, drawing again if that is not possible now.
func (r *run) fault() {
	faults := []func() bool{
		r.grow, r.crash, r.crash, r.blackout, r.stop, r.destroy, r.destroy,
		r.restart, r.restart, r.move, r.partition, r.heal, r.lose,
	}
	for done := false; !done; {
		done = pick(r, faults)()
	}
	r.counts.Faults++
}

// down returns the hosts that have a disk and are not running.
func (r *run) down() []*sim.Host {
	return slices.DeleteFunc(slices.Clone(r.Hosts), func(h *sim.Host) bool { return h.Node != nil || h.Disk == nil })
}

// start may fail in a storm, and then leaves the host down.
func (r *run) start(h *sim.Host) error {
	err := r.Start(h)
	r.note("start %d at %v: error %v", h.Index, h.Addr, err)
	return err
}

func (r *run) join() {
	h := r.NewHost()
	r.Wipe(h)
	_ = r.start(h) // the next calm insists
}

func (r *run) grow() bool {
	if len(r.Hosts) >= maxNodes {
		return false
	}
	for range 1 + r.Random.IntN(3) {
		r.join()
	}
	return true
}

// strike does something to one of hosts, if there are any.
func (r *run) strike(what string, hosts []*sim.Host, do func(*sim.Host)) bool {
	if len(hosts) == 0 {
		return false
	}
	h := pick(r, hosts)
	r.note("%s %d", what, h.Index)
	do(h)
	return true
}

func (r *run) crash() bool { return r.strike("crash", r.Members(), func(h *sim.Host) { r.Crash(h) }) }

func (r *run) stop() bool { return r.strike("stop", r.Members(), r.Stop) }

func (r *run) restart() bool {
	return r.strike("restart", r.down(), func(h *sim.Host) { _ = r.start(h) })
}

func (r *run) move() bool {
	return r.strike("move", append(r.Members(), r.down()...), func(h *sim.Host) {
		if h.Node != nil {
			r.Crash(h)
		}
		h.Addr = sim.Address(firstMoved + r.addresses)
		r.addresses++
		_ = r.start(h)
	})
}

// blackout cuts the power of any number of hosts, and brings about half back.
func (r *run) blackout() bool {
	hosts := r.some(r.Members())
	r.note("crash %v", indexes(hosts))
	r.Crash(hosts...)
	for _, h := range hosts {
		if r.Random.IntN(2) == 0 {
			_ = r.start(h)
		}
	}
	return len(hosts) > 0
}

// destroy wipes disks at one instant. Their hosts come back empty, at the same address.
func (r *run) destroy() bool {
	hosts := r.some(append(r.Members(), r.down()...))
	hosts = hosts[:min(len(hosts), r.allowance)]
	if len(hosts) == 0 {
		return false
	}
	r.note("wipe %v", indexes(hosts))
	r.allowance -= len(hosts)
	r.destroyed += len(hosts)
	r.counts.Destroyed += len(hosts)
	r.Crash(slices.DeleteFunc(slices.Clone(hosts), func(h *sim.Host) bool { return h.Node == nil })...)
	for _, h := range hosts {
		r.Wipe(h)
	}
	return true
}

func (r *run) partition() bool {
	hosts := r.some(r.Members())
	var side []netip.Addr
	for _, h := range hosts {
		side = append(side, h.Addr.Addr())
	}
	r.note("cut off %v", indexes(hosts))
	r.Partition(side)
	return true
}

func (r *run) heal() bool {
	r.note("heal")
	r.Heal()
	return true
}

func (r *run) lose() bool {
	chance := pick(r, []float64{0.01, 0.05, 0.2})
	r.note("lose %v of packets", chance)
	r.SetLoss(chance)
	return true
}

// some shuffles hosts, and returns at least one of them if there are any.
func (r *run) some(hosts []*sim.Host) []*sim.Host {
	if len(hosts) == 0 {
		return nil
	}
	r.Random.Shuffle(len(hosts), func(i, j int) { hosts[i], hosts[j] = hosts[j], hosts[i] })
	return hosts[:1+r.Random.IntN(len(hosts))]
}

func indexes(hosts []*sim.Host) (list []int) {
	for _, h := range hosts {
		list = append(list, h.Index)
	}
	return list
}
